//! What a test of the public API cannot arrange: a sender that stops in the middle of a push.

use super::queue::{Holes, Queue, Way};
use crate::store::{Age, Given, Item, Loose, ValueType};
use crate::sync::sent::sent;

fn push(queue: &Queue, item: &mut dyn Item) {
    assert!(queue.push(item, Way::Always, || Age::FIRST));
}

fn drain(queue: &Queue, holes: Holes) -> Vec<u32> {
    let (mut reader, mut numbers) = (queue.read(), Vec::new());
    while let Some(reader) = &mut reader
        && let Some(item) = reader.front(holes)
    {
        let mut number = None;
        item.exchange(&mut number, Age::FIRST, sent());
        numbers.extend::<Option<u32>>(number);
        reader.pass();
    }
    numbers
}

/// A number whose sender does something else before it fills its first place.
struct Interrupted<F>(Option<u32>, Option<F>);

impl<F: FnOnce()> Item for Interrupted<F> {
    fn value_type(&self) -> &'static ValueType {
        ValueType::of::<u32>()
    }

    fn exchange(&mut self, cell: Loose<'_>, age: Age) {
        self.1.take().into_iter().for_each(|other| other());
        cell.exchange(&mut self.0, age, sent());
    }
}

#[test]
fn the_reader_passes_a_sender_that_has_stopped_half_way() {
    let queue = Queue::new();
    let meanwhile = || {
        (1..=1_000_u32).for_each(|number| push(&queue, &mut Given(&mut Some(number), sent())));
        assert_eq!(drain(&queue, Holes::Stop), []);
        assert!(drain(&queue, Holes::Skip).into_iter().eq(1..=1_000));
    };
    push(&queue, &mut Interrupted(Some(0), Some(meanwhile)));
    assert_eq!(drain(&queue, Holes::Stop), [0]);
}

/// A later block could get its address, and the queue would then be taken for empty.
#[test]
fn a_queue_forgets_where_it_was_drained_once_that_block_is_freed() {
    let queue = Queue::new();
    let fill = || push(&queue, &mut Given(&mut Some([0_u8; 9_000]), sent()));
    let take = || {
        let mut reader = queue.read().expect("it has an item");
        assert!(reader.front(Holes::Stop).is_some());
        reader.pass();
    };
    fill();
    take();
    assert!(queue.read().unwrap().front(Holes::Stop).is_none());
    let drained = || queue.drained.load(std::sync::atomic::Ordering::Relaxed);
    assert_ne!(drained(), 0);
    fill();
    fill();
    take();
    assert_eq!(drained(), 0);
}
