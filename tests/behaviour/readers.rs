//! Calls that are woken while a writer waits for readers.

use join_calculus::join;

use crate::common::Log;
use crate::jobs::Jobs;
use crate::polling::Task;

join! {
    def Desk {
        jobs: Jobs;
        log: Log;
        state Config(u64);
        bag Permit;
        msg linger();
        msg consult();
        msg permit();
        call fetch() -> u64;
        call configure(value: u64);
        init new(jobs: Jobs, log: Log) => Config(1);
        #[spawn(self.jobs)]
        read Config(_) & linger() => ();
        #[spawn(self.jobs)]
        read Config(_) & consult() => async { self.log.add(self.fetch().await.unwrap()) };
        permit() => Permit;
        read Config(config) & Permit & fetch() => reply(*config);
        keep Config(config) & configure(value) => *config = value;
    }
}

fn desk() -> (Desk, Jobs, Log) {
    let (jobs, log) = (Jobs::default(), Log::default());
    (Desk::new(jobs.clone(), log.clone()), jobs, log)
}

tests! {
    fn a_woken_call_from_inside_a_reader_goes_past_the_writer() {
        let (desk, jobs, log) = desk();
        desk.consult().unwrap();
        let writer = Task::waiting(desk.configure(2));
        let reader = Task::waiting(jobs.next().unwrap());
        desk.permit().unwrap();
        reader.result();
        writer.result().unwrap();
        assert_eq!(log.take(), ["1"]);
    }

    fn a_woken_reader_does_not_wait_for_a_younger_writer() {
        let (desk, jobs, _) = desk();
        desk.linger().unwrap();
        let reader = Task::waiting(desk.fetch());
        desk.permit().unwrap();
        let writer = Task::waiting(desk.configure(2));
        assert_eq!(reader.result().unwrap(), 1);
        jobs.run_one();
        writer.result().unwrap();
    }
}
