//! A background task that can be asked to finish.

use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

pub struct Task {
    stop: CancellationToken,
    /// Its sender is dropped when the work ends, however it ends.
    ended: oneshot::Receiver<()>,
}

impl Task {
    /// `work` must return soon after its token is cancelled.
    pub fn spawn<F>(work: impl FnOnce(CancellationToken) -> F) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let stop = CancellationToken::new();
        let (ending, ended) = oneshot::channel();
        let work = work(stop.clone());
        tokio::spawn(async {
            work.await;
            drop(ending);
        });
        Self { stop, ended }
    }

    /// `work` is dropped when the task is stopped.
    pub fn until_stopped(work: impl Future<Output = ()> + Send + 'static) -> Self {
        Self::spawn(|stop| async move {
            stop.run_until_cancelled(work).await;
        })
    }

    /// With a thread and a runtime to itself, so that it may block, and no other task delays it.
    pub fn spawn_on_own_thread<F: Future<Output = ()>>(
        name: &str,
        work: impl FnOnce(CancellationToken) -> F + Send + 'static,
    ) -> std::io::Result<Self> {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = DetachedRuntime(Some(builder.enable_all().build()?));
        let stop = CancellationToken::new();
        let (ending, ended) = oneshot::channel();
        let token = stop.clone();
        std::thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || {
                runtime.block_on(work(token));
                drop(ending);
            })?;
        Ok(Self { stop, ended })
    }

    pub async fn stop(mut self) {
        self.stop.cancel();
        let _ = (&mut self.ended).await;
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

/// A runtime that does not wait for its blocking work when dropped. A name lookup may hang, and
/// waiting inside another runtime is a panic.
struct DetachedRuntime(Option<tokio::runtime::Runtime>);

impl DetachedRuntime {
    fn block_on(&self, work: impl Future<Output = ()>) {
        if let Some(runtime) = &self.0 {
            runtime.block_on(work);
        }
    }
}

impl Drop for DetachedRuntime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
