//! Reply subjects. Each message has its own, so a response says what it is a response to.

use async_nats::{Client, Subject, Subscriber};

use crate::wire::Seq;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Topic {
    /// The greeting, and what the server says unasked.
    Session,
    Step(Seq),
    Poll(Poll),
    /// The answer of that number, asked for again.
    Repeat(u64),
}

/// The question how far the server has come.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) struct Poll {
    /// How many came before it.
    pub(super) number: u64,
    /// How many steps had been sent by then.
    pub(super) sent: Seq,
}

/// The subjects of one session's topics.
pub(super) struct Inbox(String);

impl Inbox {
    pub(super) async fn open(client: &Client) -> Option<(Self, Subscriber)> {
        let inbox = client.new_inbox();
        let messages = client.subscribe(format!("{inbox}.*")).await.ok()?;
        Some((Self(inbox), messages))
    }

    pub(super) fn subject(&self, topic: Topic) -> Subject {
        let inbox = &self.0;
        Subject::from(match topic {
            Topic::Session => format!("{inbox}.all"),
            Topic::Step(seq) => format!("{inbox}.{seq}"),
            Topic::Poll(Poll { number, sent }) => format!("{inbox}.poll-{number}-{sent}"),
            Topic::Repeat(number) => format!("{inbox}.repeat-{number}"),
        })
    }
}

impl Topic {
    pub(super) fn of(subject: &str) -> Option<Self> {
        let token = subject.rsplit('.').next()?;
        Some(match token.split_once('-') {
            Some(("poll", rest)) => {
                let (number, sent) = rest.split_once('-')?;
                let (number, sent) = (number.parse().ok()?, sent.parse().ok()?);
                Self::Poll(Poll { number, sent })
            }
            Some(("repeat", number)) => Self::Repeat(number.parse().ok()?),
            _ if token == "all" => Self::Session,
            _ => Self::Step(token.parse().ok()?),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subject_gives_its_topic_back() {
        let (inbox, poll) = (Inbox("my-own.x".into()), Poll { number: 1, sent: 2 });
        for topic in [
            Topic::Session,
            Topic::Step(3),
            Topic::Poll(poll),
            Topic::Repeat(4),
        ] {
            assert_eq!(Topic::of(&inbox.subject(topic)), Some(topic));
        }
        assert_eq!(Topic::of("my-own.x.poll-1"), None);
    }
}
