//! Work that takes long: its progress, and its cancellation.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use serde_json::{Value, json};
use thumbback_replayer::internal::lock;

use crate::client::Client;
use crate::wire::Request;

/// Work that is quicker shows no progress. It is also the time between two updates.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

/// The progress of a request, which ends when it is dropped. Its id is the request's number.
pub(crate) struct Progress {
    client: Client,
    pub(crate) id: u32,
    title: &'static str,
    pub(crate) is_cancellable: bool,
    last_update: Cell<Instant>,
    is_shown: Cell<bool>,
}

impl Progress {
    pub(crate) fn new(client: &Client, id: u32, title: &'static str) -> Self {
        Self {
            client: client.clone(),
            id,
            title,
            is_cancellable: true,
            last_update: Instant::now().into(),
            is_shown: false.into(),
        }
    }

    pub(crate) fn update(&self, done: u64, total: u64) {
        if self.last_update.get().elapsed() < PROGRESS_INTERVAL || !self.client.shows_progress() {
            return;
        }
        self.last_update.set(Instant::now());
        let percentage = (u128::from(done) * 100 / u128::from(total.max(1))).min(100) as u8;
        let mut body = json!({ "progressId": self.id.to_string(), "percentage": percentage });
        if self.is_shown.replace(true) {
            return self.client.event("progressUpdate", body);
        }
        (body["title"], body["cancellable"]) = (self.title.into(), self.is_cancellable.into());
        self.client.event("progressStart", body);
    }

    /// A callback that is told of the steps as they are done, of `total`.
    pub(crate) fn counter(&self, total: u64) -> impl Fn(u64) {
        let done = Cell::new(0);
        move |steps| {
            done.set(done.get() + steps);
            self.update(done.get(), total);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_shown.get() {
            self.client.event("progressEnd", json!({ "progressId": self.id.to_string() }));
        }
    }
}

/// A question that is answered on a thread of its own.
pub(crate) struct Job {
    pub(crate) title: &'static str,
    /// The number of steps that it goes through.
    pub(crate) steps: u64,
    pub(crate) work: Work,
}

/// It calls its argument with the steps that it has done since the last call. A cancelled job ends there.
type Work = Box<dyn FnOnce(&dyn Fn(u64)) -> Result<Value> + Send>;

/// The requests whose jobs are running.
#[derive(Clone, Default)]
pub(crate) struct Jobs(Arc<Mutex<HashMap<u32, Request>>>);

impl Jobs {
    pub(crate) fn start(&self, client: &Client, request: Request, job: Job) {
        let (jobs, client, id) = (self.clone(), client.clone(), request.seq);
        lock(&self.0).insert(id, request);
        std::thread::spawn(move || {
            let work = || {
                let progress = Progress::new(&client, id, job.title);
                let count = progress.counter(job.steps);
                (job.work)(&|steps| {
                    if !lock(&jobs.0).contains_key(&id) {
                        // Unwinding leaves the replay at once, and prints nothing.
                        std::panic::resume_unwind(Box::new(()));
                    }
                    count(steps);
                })
            };
            let answer = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            jobs.answer(
                &client,
                id,
                answer.unwrap_or_else(|_| Err(anyhow!("thumbback has failed; please report this"))),
            );
        });
    }

    fn answer(&self, client: &Client, id: u32, answer: Result<Value>) {
        let request = lock(&self.0).remove(&id);
        if let Some(request) = request {
            client.respond(&request, answer);
        }
    }

    pub(crate) fn cancel(&self, client: &Client, id: u32) {
        self.answer(client, id, Err(anyhow!("cancelled")));
    }
}
