//! The checks on a whole definition.

mod choices;
mod hangs;
pub(crate) mod lower;
mod reach;
mod rules;
mod show;
mod spawned;
mod views;

use self::lower::Lowered;
use crate::errors::Errors;

/// Checks that would be misled by an earlier error are left out.
pub(crate) fn definition(lowered: &Lowered<'_>, errors: &mut Errors) {
    let definition = lowered.definition;
    let shadowed = rules::shadowed(definition, errors);
    rules::livelocks(definition, errors);
    if definition.damaged {
        return;
    }
    rules::untaken_requests(definition, errors);
    views::missing_drops(definition, errors);
    if definition.inits.is_empty() {
        let name = &definition.name;
        let message =
            format!("`{name}` has no `init`, so nothing can make one: add `pub init new() => ..;`");
        return errors.on(name, message);
    }
    reach::check(lowered, &shadowed, errors);
}
