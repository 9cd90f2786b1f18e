//! A bounded channel that is read as a `Stream`, in place of tokio's `mpsc`.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use join_calculus::{Call, Site, join};

join! {
    def Channel<T> {
        state Open;
        bag Room;
        bag Item(T);

        call send(value: T);
        call receive() -> Option<T>;
        /// All the senders share one.
        view Sending {}

        init new(capacity: usize) -> (Self, Sending<T>) => {
            (0..capacity).for_each(|_| emit!(Room));
            Open & reply((self.clone(), Sending))
        };

        Room & send(value) => Item(value);
        Item(value) & receive() => Room & reply(Some(value));
        receive() & !Open => reply(None);
        Open & Sending.drop() => ();
    }
}

pub fn channel<T: Send + 'static>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let (channel, sending) = Channel::new(capacity);
    let sender = Sender(Arc::new((channel.clone(), sending)));
    (
        sender,
        Receiver {
            channel,
            next: None,
        },
    )
}

pub struct Sender<T: Send + 'static>(Arc<(Channel<T>, Sending<T>)>);

impl<T: Send + 'static> Sender<T> {
    /// Waits for room. Once the receiver has gone, it fails with `Closed` and the value.
    pub fn send(&self, value: T) -> Call<'_, T, ()> {
        self.0.0.send(value)
    }
}

impl<T: Send + 'static> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

type Next<T> = Call<'static, (), Option<T>>;

pub struct Receiver<T: Send + 'static> {
    channel: Channel<T>,
    next: Option<Pin<Box<Next<T>>>>,
}

impl<T: Send + 'static> Stream for Receiver<T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        let Self { channel, next } = self.get_mut();
        let call = next.get_or_insert_with(|| Box::pin(channel.receive().into_owned()));
        let received = ready!(call.as_mut().poll(context));
        *next = None;
        Poll::Ready(received.ok().flatten())
    }
}

impl<T: Send + 'static> Drop for Receiver<T> {
    fn drop(&mut self) {
        Site::close(&self.channel);
    }
}
