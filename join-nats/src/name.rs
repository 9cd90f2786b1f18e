//! A server's name, and the subjects that follow from it.

use std::fmt;

use async_nats::Subject;
use join_core::ErrorKind;

const LONGEST: usize = 64;

/// Text that is safe as one token of a subject.
#[derive(Clone)]
pub(crate) struct Name(String);

impl Name {
    pub(crate) fn new(text: &str) -> Result<Self, SetupError> {
        let is_safe = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        let is_good = (1..=LONGEST).contains(&text.len()) && text.bytes().all(is_safe);
        is_good
            .then(|| Self(text.to_owned()))
            .ok_or(SetupError::BadName)
    }

    /// Where clients greet whichever server has the name.
    pub(crate) fn door(&self) -> Subject {
        format!("join.{}.door", self.0).into()
    }

    /// Where servers say that they have the name. Clients need no permission for it.
    pub(crate) fn claims(&self) -> Subject {
        format!("join.{}.claims", self.0).into()
    }

    /// Where one run of one server listens.
    pub(crate) fn line(&self, instance: u64) -> Subject {
        format!("join.{}.{instance:016x}", self.0).into()
    }
}

/// Why [`serve`](crate::serve) or [`connect`](crate::connect) failed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetupError {
    /// A name is 1 to 64 ASCII letters, digits, `-` and `_`.
    BadName,
    /// Another server has that name.
    NameTaken,
    /// [`Unreachable`](ErrorKind::Unreachable), [`Incompatible`](ErrorKind::Incompatible) or
    /// [`Overloaded`](ErrorKind::Overloaded).
    Failed(ErrorKind),
    /// The broker does not pass a server's messages on. It gives its reason only to the client's
    /// `event_callback`.
    Denied,
}

impl fmt::Display for SetupError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadName => write!(
                f,
                "a server's name is 1 to {LONGEST} ASCII letters, digits, `-` and `_`"
            ),
            Self::NameTaken => f.write_str("another server has that name"),
            Self::Denied => f.write_str(
                "the broker has denied the server's subscriptions or messages: it needs permission \
                 to subscribe and publish to `join.NAME.*`, and to subscribe to its own inboxes",
            ),
            Self::Failed(kind) => kind.fmt(f),
        }
    }
}

impl std::error::Error for SetupError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_changes_the_shape_of_a_subject() {
        for bad in [
            "",
            "a.b",
            "*",
            ">",
            "a b",
            "a\r\nPUB x 0",
            "é",
            &"a".repeat(65),
        ] {
            assert_eq!(Name::new(bad).err(), Some(SetupError::BadName), "{bad:?}");
        }
        let name = Name::new("Shop_1-a").unwrap();
        assert_eq!(name.door().as_str(), "join.Shop_1-a.door");
        assert_eq!(name.line(255).as_str(), "join.Shop_1-a.00000000000000ff");
    }
}
