use std::sync::mpsc;

use join_calculus::{ErrorKind, Site};
use services::runner::{Limits, Runner, Work};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use crate::{SECOND, paused};

fn runner(queued: usize, at_once: usize, per_second: usize) -> Runner<u64> {
    Runner::new(Limits {
        queued,
        at_once,
        per_second,
    })
}

/// A job that takes that many seconds, and gives the second in which it started.
fn job(began: Instant, seconds: u32) -> Work<u64> {
    Box::pin(async move {
        let started = began.elapsed().as_secs();
        sleep(SECOND * seconds).await;
        started
    })
}

/// The job has reached the site when this is done.
async fn submit(
    runner: &Runner<u64>,
    priority: u8,
    work: Work<u64>,
) -> JoinHandle<Result<u64, ErrorKind>> {
    let call = runner.run(priority, work).into_owned();
    let task = tokio::spawn(async { Ok(call.await?) });
    sleep(SECOND / 1_000).await;
    task
}

#[test]
fn jobs_start_by_priority_within_both_limits() {
    paused(async {
        for (runner, seconds, starts) in [
            (runner(9, 9, 2), 0, [0, 0, 2, 1, 1]),
            (runner(9, 2, 9), 3, [0, 0, 6, 3, 3]),
        ] {
            let (began, mut tasks) = (Instant::now(), Vec::new());
            for priority in 0..5 {
                tasks.push(submit(&runner, priority, job(began, seconds)).await);
            }
            for (task, start) in tasks.into_iter().zip(starts) {
                assert_eq!(task.await.unwrap(), Ok(start));
            }
        }
    });
}

#[test]
fn a_stop_finishes_what_was_admitted_and_refuses_the_rest() {
    paused(async {
        let (runner, began, mut tasks) = (runner(2, 1, 1), Instant::now(), Vec::new());
        for _ in 0..4 {
            tasks.push(submit(&runner, 0, job(began, 0)).await);
        }
        Site::close(&runner);
        Site::idle(&runner).await.unwrap();
        assert_eq!(began.elapsed().as_secs(), 2);
        for (task, result) in tasks
            .into_iter()
            .zip([Ok(0), Ok(1), Ok(2), Err(ErrorKind::Closed)])
        {
            assert_eq!(task.await.unwrap(), result);
        }
    });
}

#[test]
fn a_job_outlives_its_caller_the_last_handle_and_an_earlier_jobs_panic() {
    paused(async {
        let (runner, (done, results)) = (runner(2, 1, 1), mpsc::channel());
        let failed = runner.run(
            0,
            Box::pin(async { std::panic::resume_unwind(Box::new(())) }),
        );
        assert_eq!(failed.await.unwrap_err().kind(), ErrorKind::Unanswered);
        let work = Box::pin(async move { done.send(()).map_or(0, |()| 1) });
        submit(&runner, 0, work).await.abort();
        drop(runner);
        sleep(SECOND * 2).await;
        assert_eq!(results.try_recv(), Ok(()));
    });
}
