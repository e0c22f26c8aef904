//! What a writer gives for each edge.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures::FutureExt;
use futures::future::Shared;
use tokio::sync::oneshot;

use crate::{Error, ErrorKind, Result, Version};

pub(super) fn stopped() -> Error {
    Error::new(ErrorKind::Cancelled, "the writer stopped before the edge was known to be committed")
}

/// Resolves, once an edge is durable, to the version that has it. Dropping it does not take the edge back.
///
/// For an edge that was passed over, it resolves with the last edge before it that was not.
#[derive(Clone, Debug)]
pub struct Receipt {
    outcome: Shared<oneshot::Receiver<Result<Version>>>,
    lateness: Option<Box<Error>>,
}

impl Receipt {
    /// Whether the edge came late, and so is **not** stored: a greater position came first, and it is no repeat.
    pub fn is_late(&self) -> bool {
        self.lateness.is_some()
    }

    /// For a late edge, the error that a strict writer would have given.
    pub fn lateness(&self) -> Option<&Error> {
        self.lateness.as_deref()
    }

    pub(super) fn new() -> (oneshot::Sender<Result<Version>>, Self) {
        let (sender, receiver) = oneshot::channel();
        (sender, Self { outcome: receiver.shared(), lateness: None })
    }

    pub(super) fn ready(outcome: Result<Version>) -> Self {
        let (sender, receipt) = Self::new();
        // The receiver is in hand, so this cannot fail.
        let _ = sender.send(outcome);
        receipt
    }

    pub(super) fn late(self, cause: Error) -> Self {
        Self { lateness: Some(cause.into()), ..self }
    }
}

impl Future for Receipt {
    type Output = Result<Version>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<Version>> {
        self.outcome.poll_unpin(context).map(|outcome| outcome.unwrap_or_else(|_| Err(stopped())))
    }
}
