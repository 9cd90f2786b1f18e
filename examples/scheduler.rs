//! A job scheduler with priorities, a limit for each tenant, retries and cancellation by id. The
//! soup is its only collection.

use join_calculus::{ErrorKind, join};

type Id = u64;
type Tenant = &'static str;

join! {
    def Scheduler {
        /// Leave for a tenant to run one more job.
        bag Slot(Tenant);

        msg job(id: Id, tenant: Tenant, priority: u8, retries: u8);
        /// For a worker: the most urgent job that may run.
        call next() -> Running;
        /// Whether the job was waiting, and now will not run.
        call cancel(id: Id) -> bool;

        /// Dropping it counts as a failure.
        view Running(pub Id, Tenant, u8, u8) { msg succeed(self); }

        init new(limits: &[(Tenant, usize)]) => for &(tenant, limit) in limits {
            (0..limit).for_each(|_| emit!(Slot(tenant)));
        };

        job(id, tenant, priority, retries).highest(*priority) & Slot(tenant) & next() => {
            reply(Running(id, tenant, priority, retries))
        };
        Running(_, tenant, ..).succeed() => Slot(tenant);
        Running(_, tenant, _, 0).drop() => Slot(tenant);
        Running(id, tenant, priority, retries).drop() => {
            Slot(tenant) & job(id, tenant, priority, retries - 1)
        };

        job(id, ..) & cancel(id) => reply(true);
        cancel(_) => reply(false);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let scheduler = Scheduler::new(&[("ada", 1), ("bob", 2)]);
    scheduler.job(1, "bob", 1, 0)?;
    scheduler.job(2, "ada", 8, 0)?;
    scheduler.job(3, "ada", 9, 1)?;
    scheduler.job(4, "bob", 5, 0)?;
    assert!(scheduler.cancel(4).wait()?);

    let (urgent, other) = (scheduler.next().wait()?, scheduler.next().wait()?);
    assert_eq!((*urgent, *other), (3, 1), "ada runs one job at a time");
    assert!(!scheduler.cancel(1).wait()?, "it has started");
    other.succeed()?;

    drop(urgent);
    let retry = scheduler.next().wait()?;
    assert_eq!(*retry, 3);
    drop(retry);
    let last = scheduler.next().wait()?;
    assert_eq!(*last, 2, "job 3 had only one retry");
    last.succeed()?;
    assert!(scheduler.next().try_now().is_err());
    println!("job 4 was cancelled, job 3 failed twice, and jobs 1 and 2 succeeded");
    Ok(())
}
