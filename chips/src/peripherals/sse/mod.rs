//! What joins the cores of Arm's SSE-200 subsystem. Each extends to more than its two cores.

mod identity;
mod mailbox;
mod system_control;

pub(super) const KINDS: &[crate::model::Kind] =
    &[identity::KIND, mailbox::KIND, system_control::KIND];
