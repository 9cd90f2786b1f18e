//! The shell that generated code uses. It knows the types of values, and little else: most of it is
//! generic over those and not over the definition, so definitions share its copies too.

pub(crate) mod attempt;
pub(crate) mod body;
pub(crate) mod channel;
pub(crate) mod definition;
pub(crate) mod editor;
pub(crate) mod exit;
pub(crate) mod handles;
pub(crate) mod order;
pub(crate) mod reaction;
pub(crate) mod readable;
pub(crate) mod search;
pub(crate) mod site_ref;
pub(crate) mod slots;
pub(crate) mod spawned;
mod teardown;
pub(crate) mod view;
