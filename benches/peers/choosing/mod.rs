//! Choosing among many: by rank, by a comparison, and reading.

mod mailbox;
mod priorities;
mod reading;
mod weighted;

use crate::harness::Workload;

pub fn workloads() -> Vec<Workload> {
    [
        priorities::workloads(),
        mailbox::workloads(),
        reading::workloads(),
        weighted::workloads(),
    ]
    .concat()
}
