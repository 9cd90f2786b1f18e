//! A lock-free queue that is pushed one item at a time and emptied all at once.
//!
//! The queues on crates.io reserve a place and then fill it, so their consumer waits for a
//! producer that was stopped in between. Here an item is complete before it is linked, and an
//! empty queue is one pointer.
//!
//! - **Q1.** Every pointer reachable from `head` comes from `Box::into_raw`, and is reachable once.
//! - **Q2.** A node belongs to its pusher until it is linked, and then to whoever swaps it out.
//!   Nobody reads through `head` in between, so an address may be reused under a pusher. Its link
//!   is then right as an address but not as a pointer, so links are exposed addresses.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::sync::{AtomicPtr, UnsafeCell, shielded};

pub(crate) struct Queue<T> {
    head: AtomicPtr<Node<T>>,
    owns: PhantomData<T>,
}

struct Node<T> {
    item: T,
    older: UnsafeCell<usize>,
}

// SAFETY: by Q2 the queue only moves items between threads, and never shares one.
unsafe impl<T: Send> Sync for Queue<T> {}

impl<T> Queue<T> {
    pub(crate) fn new() -> Self {
        Self {
            head: AtomicPtr::new(ptr::null_mut()),
            owns: PhantomData,
        }
    }

    pub(crate) fn push(&self, item: T) {
        let older = UnsafeCell::new(0);
        let node = Box::into_raw(Box::new(Node { item, older }));
        node.expose_provenance();
        let mut head = self.head.load(Relaxed);
        loop {
            // SAFETY: the node is not linked yet, so by Q2 it is ours.
            unsafe { *(*node).older.pointer() = head.addr() };
            // Release: pairs with the Acquire in `unlink`.
            match self.head.compare_exchange(head, node, Release, Relaxed) {
                Ok(_) => return,
                Err(newer) => head = newer,
            }
        }
    }

    /// Takes at least every item whose push happened before this call, newest first.
    pub(crate) fn drain(&self, each: impl FnMut(T)) {
        if !self.head.load(Relaxed).is_null() {
            self.unlink(each);
        }
    }

    fn unlink(&self, mut each: impl FnMut(T)) {
        let mut next = self.head.swap(ptr::null_mut(), Acquire);
        while !next.is_null() {
            // SAFETY: Q1, and by Q2 the swap made the whole list ours.
            let node = unsafe { Box::from_raw(next) };
            // SAFETY: as above.
            next = ptr::with_exposed_provenance_mut(unsafe { *node.older.pointer() });
            each(node.item);
        }
    }
}

impl<T> Drop for Queue<T> {
    fn drop(&mut self) {
        self.unlink(|item| shielded(|| drop(item)));
    }
}
