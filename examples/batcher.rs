//! A batcher that flushes when it has a hundred rows, or when the oldest has waited long enough.

use std::time::Duration;

use join_calculus::{ErrorKind, join};

const SIZE: usize = 100;

join! {
    def Batcher {
        linger: Duration;
        bag Batch(Vec<u32>);

        msg row(row: u32);
        call next_batch() -> Vec<u32>;

        init new(linger: Duration) => ();

        row(rows) * SIZE => Batch(rows);
        row(first).after(self.linger) & row(mut rest) * (0..SIZE) => {
            rest.insert(0, first);
            Batch(rest)
        };
        Batch(rows) & next_batch() => reply(rows);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let batcher = Batcher::new(Duration::from_millis(50));
    (0..250).try_for_each(|row| batcher.row(row))?;
    let mut flushed = Vec::new();
    while flushed.len() < 250 {
        let batch = batcher.next_batch().wait()?;
        println!("a batch of {} rows", batch.len());
        assert!((1..=SIZE).contains(&batch.len()));
        flushed.extend(batch);
    }
    flushed.sort_unstable();
    assert!(flushed.into_iter().eq(0..250));
    Ok(())
}
