//! How a request is answered.

use serde_json::Value;

use crate::jobs::Job;

pub(crate) enum Answer {
    /// With this body.
    Body(Value),
    /// With this body, and then with an event.
    Then(Value, &'static str, Value),
    /// With the result of a job.
    Job(Job),
}
