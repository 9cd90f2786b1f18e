//! The messages. Each is a version byte, a frame in CBOR, and then the CBOR of the arguments or the
//! reply, if it has them. The tests hold a sample of each fixed.
//!
//! NATS keeps one sender's messages in order, and may lose any. So both ends number theirs, and
//! take them only in order.
//!
//! Every peer knows [`ToServer::Step`]: nothing is sent twice, and a gap ends the session. A server
//! that [`Offers`] resending also takes [`ToServer::Resendable`], with which a gap is repaired.

use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

use bytes::Bytes;
use ciborium::de::from_reader_with_buffer;
use join_core::ErrorKind;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const VERSION: u8 = 1;

/// The nearest length that a lease may have.
pub(crate) fn lease(wish: Duration) -> Duration {
    wish.clamp(
        Duration::from_millis(100),
        Duration::from_secs(24 * 60 * 60),
    )
}

/// The secret that names a session.
pub(crate) type SessionId = [u64; 2];
/// A step's place among its session's, from 0.
pub(crate) type Seq = u64;
/// Stands for `unread` at the end of a session whose client has never spoken. It promises nothing,
/// because that client may have taken a rival's welcome at the same inbox.
pub(crate) const UNSPOKEN: Seq = Seq::MAX;
/// Names a view within its session.
pub(crate) type LeaseId = u64;

#[derive(Serialize, Deserialize, PartialEq, Debug)]
pub(crate) enum ToServer {
    /// Asks for a session, whose messages go to this one's reply subject.
    Hello {
        definition: String,
    },
    Claim(Claim),
    Step(SessionId, Seq, Step),
    /// A step, and how many answers the client has. The server keeps the later ones. It passes over
    /// a step that it has read before, and responds with a tally to one that comes early.
    Resendable(SessionId, Seq, u64, Step),
}

/// A server's word that it has a name. The least has the best right to it.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) struct Claim {
    /// When it started, in milliseconds of Unix time.
    pub(crate) since: u64,
    pub(crate) instance: u64,
}

#[derive(Serialize, Deserialize, PartialEq, Debug)]
pub(crate) enum Step {
    Request(Request),
    Cancel(Seq),
    Release(LeaseId),
    /// It bears the next step's number and does not use it up, so to lose it is no gap.
    Renew,
    Bye,
    /// Asks for the answer of that number again. It uses no step's number up.
    Repeat(u64),
}

#[derive(Serialize, Deserialize, PartialEq, Debug)]
pub(crate) struct Request {
    /// `name`, or `View.name`.
    pub(crate) method: String,
    /// A hash of its declaration.
    pub(crate) signature: u64,
    pub(crate) view: Option<LeaseId>,
    pub(crate) timeout_ms: Option<u64>,
}

#[derive(Serialize, Deserialize, PartialEq, Debug)]
pub(crate) enum ToClient {
    Welcome(Welcome),
    /// The answer to a claim.
    Claim(Claim),
    Answer {
        /// How many came before it.
        number: u64,
        request: Seq,
        /// The views in the reply, or why there is none.
        outcome: Result<Vec<LeaseId>, Failure>,
    },
    Renewed {
        answers: u64,
    },
    /// The session is over, and no step from `unread` on has had any effect.
    Ended {
        unread: Seq,
    },
    /// The message has had no effect.
    Refused(Fault),
    Tally(Tally),
}

/// How far a session has come at the server.
#[derive(Serialize, Deserialize, Clone, Copy, Default, PartialEq, Debug)]
pub(crate) struct Tally {
    pub(crate) steps: Seq,
    pub(crate) answers: u64,
}

/// What a server can do that not every one can. It follows a [`Welcome`].
#[derive(Serialize, Deserialize, Default, PartialEq, Debug)]
#[serde(default)]
pub(crate) struct Offers {
    pub(crate) resending: bool,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Debug)]
pub(crate) struct Welcome {
    pub(crate) session: SessionId,
    pub(crate) instance: u64,
    pub(crate) lease_ms: u64,
    /// How many of the session's requests may be unanswered.
    pub(crate) requests: u64,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Debug)]
pub(crate) struct Failure {
    pub(crate) fault: Fault,
    /// Whether a reaction has, or may have, taken the request.
    pub(crate) is_taken: bool,
}

macro_rules! faults {
    ($($name:ident)*) => {
        /// An [`ErrorKind`] on the wire.
        #[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Debug)]
        pub(crate) enum Fault { $($name,)* }

        impl Fault {
            pub(crate) fn kind(self) -> ErrorKind {
                match self { $(Self::$name => ErrorKind::$name,)* }
            }

            pub(crate) fn of(kind: ErrorKind) -> Self {
                match kind { $(ErrorKind::$name => Self::$name,)* _ => Self::Incompatible }
            }
        }
    };
}

faults! {
    TimedOut WouldBlock Panicked Poisoned Closed Deadlock Unanswered
    Unreachable Disconnected Expired TooLarge Overloaded Incompatible NotServed
}

impl Fault {
    pub(crate) fn untaken(self) -> Failure {
        Failure {
            fault: self,
            is_taken: false,
        }
    }

    pub(crate) fn taken(self) -> Failure {
        Failure {
            fault: self,
            is_taken: true,
        }
    }
}

pub(crate) fn millis(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos().div_ceil(1_000_000)).unwrap_or(u64::MAX)
}

pub(crate) fn pack(frame: &impl Serialize, body: &[u8]) -> Bytes {
    let mut message = Vec::with_capacity(128 + body.len());
    message.push(VERSION);
    ciborium::into_writer(frame, &mut message).expect("a frame is plain data");
    message.extend_from_slice(body);
    message.into()
}

/// The frame, and what follows it.
pub(crate) fn unpack<F: DeserializeOwned>(message: &[u8]) -> Option<(F, &[u8])> {
    let mut rest = message.strip_prefix(&[VERSION])?;
    let frame = ciborium::from_reader(&mut rest).ok()?;
    Some((frame, rest))
}

/// `None` if the user's `Serialize` fails or panics.
pub(crate) fn encode(value: &impl Serialize) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    let write = AssertUnwindSafe(|| ciborium::into_writer(value, &mut body).ok());
    panic::catch_unwind(write).ok()??;
    Some(body)
}

/// `None` if `body` is not exactly one `T`, or the user's `Deserialize` panics.
pub(crate) fn decode<T: DeserializeOwned>(mut body: &[u8]) -> Option<T> {
    // A string that is read by reference must fit in here.
    let mut scratch = vec![0; body.len()];
    let read = AssertUnwindSafe(|| from_reader_with_buffer(&mut body, &mut scratch).ok());
    panic::catch_unwind(read).ok()?.filter(|_| body.is_empty())
}

#[cfg(test)]
mod tests {
    use std::fmt::Debug;

    use super::*;

    fn check<F: Serialize + DeserializeOwned + PartialEq + Debug>(frames: &[F], samples: &str) {
        let hex = |frame| {
            pack(frame, &[7])
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect::<String>()
                + "\n"
        };
        assert_eq!(frames.iter().map(hex).collect::<String>(), samples);
        for frame in frames {
            let message = pack(frame, &[7]);
            let (read, body) = unpack::<F>(&message).unwrap();
            assert_eq!((&read, body), (frame, &[7][..]));
            assert!((0..message.len() - 1).all(|end| unpack::<F>(&message[..end]).is_none()));
        }
    }

    const CLAIM: Claim = Claim {
        since: 1,
        instance: 2,
    };

    #[test]
    fn messages_to_a_server_are_as_in_version_1() {
        let request = Request {
            method: "Paying.card".into(),
            signature: 3,
            view: Some(4),
            timeout_ms: Some(5),
        };
        let steps = [
            Step::Request(request),
            Step::Cancel(6),
            Step::Release(4),
            Step::Renew,
            Step::Bye,
        ];
        let mut frames = vec![
            ToServer::Hello {
                definition: "Shop".into(),
            },
            ToServer::Claim(CLAIM),
        ];
        frames.extend(steps.map(|step| ToServer::Step([8, 9], 10, step)));
        check(&frames, include_str!("../samples/v1_to_server.hex"));
    }

    #[test]
    fn messages_to_a_client_are_as_in_version_1() {
        let answer = |outcome| ToClient::Answer {
            number: 1,
            request: 2,
            outcome,
        };
        let frames = [
            ToClient::Welcome(Welcome {
                session: [8, 9],
                instance: 2,
                lease_ms: 8_000,
                requests: 16,
            }),
            ToClient::Claim(CLAIM),
            answer(Ok(vec![4])),
            answer(Err(Fault::Panicked.taken())),
            ToClient::Renewed { answers: 3 },
            ToClient::Ended { unread: 10 },
            ToClient::Refused(Fault::Incompatible),
        ];
        check(&frames, include_str!("../samples/v1_to_client.hex"));
    }

    #[test]
    fn resending_is_as_first_offered() {
        let samples: Vec<_> = include_str!("../samples/resending.hex")
            .split_inclusive('\n')
            .collect();
        let (steps, answers) = (10, 3);
        check(&[Offers { resending: true }], samples[0]);
        check(
            &[ToServer::Resendable([8, 9], 10, 3, Step::Repeat(4))],
            samples[1],
        );
        check(&[ToClient::Tally(Tally { steps, answers })], samples[2]);
    }

    /// docs/remote.md lists these.
    #[test]
    fn what_cbor_cannot_carry() {
        fn carried<T: Serialize + DeserializeOwned>(value: T) -> Option<T> {
            decode(&encode(&value)?)
        }
        #[derive(Serialize, Deserialize)]
        struct Nested(Vec<Nested>);
        let nested = |depth| (1..depth).fold(Nested(vec![]), |inner, _| Nested(vec![inner]));
        #[derive(Serialize, Deserialize)]
        #[serde(untagged)]
        enum Untagged {
            Wide(u128),
        }

        assert_eq!(carried(Some(())), Some(None));
        assert_eq!(carried(Some(None::<u8>)), Some(None));
        assert!(carried(nested(256)).is_some() && carried(nested(257)).is_none());
        assert!(carried(Untagged::Wide(u128::MAX)).is_none());
        assert_eq!(
            carried((u128::MAX, i128::MIN)),
            Some((u128::MAX, i128::MIN))
        );
        assert!(carried(f32::NAN).is_some_and(f32::is_nan));
    }
}
