//! An executor that runs a job only when the test says so.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use join_calculus::{Executor, Job};

#[derive(Clone, Default)]
pub struct Jobs(Arc<Mutex<VecDeque<Job>>>);

impl Executor for Jobs {
    fn spawn(&self, job: Job) {
        self.0.lock().unwrap().push_back(job);
    }
}

impl Jobs {
    pub fn next(&self) -> Option<Job> {
        self.0.lock().unwrap().pop_front()
    }

    #[track_caller]
    pub fn run_one(&self) {
        self.next().expect("no job is waiting").run();
    }
}
