//! A broadcast of the latest few values, in place of tokio's `broadcast`.
//!
//! A subscriber is only a position in the log, so a slow one delays nobody: it is told what it has
//! missed. `Site::close` ends the broadcast.

use std::collections::VecDeque;

use join_calculus::{ErrorKind, join};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missed {
    /// That many values have left the log. The next one is the oldest that it has.
    Lagged(usize),
    Closed,
}

join! {
    pub def Broadcast<T: Clone + Sync> {
        capacity: usize;
        /// How many values have been sent, and the latest of them.
        state Log(usize, VecDeque<T>);

        pub msg send(value: T);
        call join() -> (Reader<T>, usize);
        view Reader { call at(&self, position: usize) -> Result<T, Missed>; }

        pub init new(capacity: usize) => Log(0, VecDeque::new());

        keep Log(sent, latest) & send(value) => {
            *sent += 1;
            latest.push_back(value);
            latest.drain(..latest.len().saturating_sub(self.capacity));
        };
        read Log(sent, _) & join() => reply((Reader, *sent));
        read Log(sent, latest) & Reader.at(position) if *position < *sent => {
            let oldest = *sent - latest.len();
            match position.checked_sub(oldest) {
                Some(place) => reply(Ok(latest[place].clone())),
                None => reply(Err(Missed::Lagged(oldest - position))),
            }
        };
        Reader.drop() => ();
    }
}

impl<T: Clone + Send + Sync + 'static> Broadcast<T> {
    /// It gets what is sent from now on.
    pub async fn subscribe(&self) -> Result<Subscriber<T>, ErrorKind> {
        let (reader, position) = self.join().await?;
        Ok(Subscriber { reader, position })
    }
}

pub struct Subscriber<T: Clone + Send + Sync + 'static> {
    reader: Reader<T>,
    position: usize,
}

impl<T: Clone + Send + Sync + 'static> Subscriber<T> {
    /// A view's method still works on a closed site, so this gets all that was sent before.
    pub async fn receive(&mut self) -> Result<T, Missed> {
        let received = self
            .reader
            .at(self.position)
            .await
            .unwrap_or(Err(Missed::Closed));
        self.position += match received {
            Ok(_) => 1,
            Err(Missed::Lagged(missed)) => missed,
            Err(Missed::Closed) => 0,
        };
        received
    }
}
