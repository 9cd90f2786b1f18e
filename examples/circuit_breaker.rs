//! A circuit breaker. Three failures in a row open it; after a pause it lets one probe through.

use std::time::Duration;

use join_calculus::{ErrorKind, join};

const LIMIT: u32 = 3;

join! {
    def Breaker {
        cool_down: Duration;
        /// Failures in a row.
        state Closed(u32);
        state Open;
        state HalfOpen;

        /// Leave to use the service, unless the breaker is open.
        call attempt() -> Option<Attempt>;
        /// Waits for the turn to find out whether the service is back.
        call probe() -> Probe;

        /// Dropping either of these counts as a failure.
        view Attempt { msg succeed(self); }
        view Probe { msg succeed(self); }

        init new(cool_down: Duration) => Closed(0);

        keep Closed(_) & attempt() => reply(Some(Attempt));
        attempt() => reply(None);

        Closed(_) & Attempt.succeed() => Closed(0);
        Closed(failures) & Attempt.drop() if *failures + 1 >= LIMIT => Open;
        Closed(failures) & Attempt.drop() => Closed(failures + 1);
        // Attempts that end after the breaker has opened change nothing.
        Attempt.succeed() => ();
        Attempt.drop() => ();

        Open.after(self.cool_down) => HalfOpen;
        HalfOpen & probe() => reply(Probe);
        Probe.succeed() => Closed(0);
        Probe.drop() => Open;
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let breaker = Breaker::new(Duration::from_millis(10));
    let attempt = || breaker.attempt().wait();
    for _ in 1..LIMIT {
        assert!(attempt()?.is_some());
    }
    attempt()?.expect("two failures do not open it").succeed()?;
    for _ in 0..LIMIT {
        assert!(attempt()?.is_some());
    }
    assert!(attempt()?.is_none());
    println!("open after {LIMIT} failures in a row");

    drop(breaker.probe().wait()?);
    assert!(attempt()?.is_none());
    breaker.probe().wait()?.succeed()?;
    assert!(attempt()?.is_some());
    println!("closed again after one probe failed and one succeeded");
    Ok(())
}
