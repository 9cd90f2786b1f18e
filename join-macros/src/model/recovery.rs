//! The ways in which a body comes to none of its endings.

use super::{Body, MoleculeId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fault {
    Error,
    Cancel,
    Panic,
}

impl Fault {
    pub(crate) const ALL: [Self; 3] = [Self::Error, Self::Cancel, Self::Panic];

    pub(crate) fn attribute(self) -> &'static str {
        match self {
            Self::Error => "on_error",
            Self::Cancel => "on_cancel",
            Self::Panic => "on_panic",
        }
    }

    /// What the body does.
    pub(crate) fn event(self) -> &'static str {
        match self {
            Self::Error => "fails",
            Self::Cancel => "is cancelled",
            Self::Panic => "panics",
        }
    }
}

pub(crate) struct Recovery {
    pub(crate) fault: Fault,
    /// A `?` needs no attribute if its rule uses nothing up.
    pub(crate) is_written: bool,
    /// Its endings include what the body may have emitted first.
    pub(crate) products: Body,
}

/// What would become of an error that left a body.
pub(crate) enum Exit {
    /// It is the reply to that call.
    Answers(MoleculeId),
    /// It would lose what this names.
    Loses(String),
    /// It would have nobody to go to, for this reason.
    HasNoCall(&'static str),
}

/// What the closure or `async` block round a body returns.
#[derive(Clone, Copy)]
pub(crate) enum Returns {
    Ended,
    /// The same, under a name that tells a macro which returns an error what the rule lacks.
    EndedWithHint,
    /// Or an error for that call.
    EndedOrError(MoleculeId),
}
