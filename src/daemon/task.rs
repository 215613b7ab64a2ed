//! A background task that can be asked to finish.

use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

pub struct Task {
    stop: CancellationToken,
    handle: JoinHandle<()>,
}

impl Task {
    /// `work` must return soon after its token is cancelled.
    pub fn spawn<F>(work: impl FnOnce(CancellationToken) -> F) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let stop = CancellationToken::new();
        let handle = tokio::spawn(work(stop.clone()));
        Self { stop, handle }
    }

    pub async fn stop(mut self) {
        self.stop.cancel();
        let _ = (&mut self.handle).await;
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}
