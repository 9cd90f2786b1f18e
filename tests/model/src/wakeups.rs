//! Which rule a future has been woken for. If that only reads, its call has left the soup.

use crate::interpreter::Soup;
use crate::spec::Definition;
use crate::world::{Id, Molecule, Reaction};

#[derive(Default)]
pub struct Wakeups {
    /// The calls whose wake-ups have been followed, and that have yet to be polled.
    followed: Vec<Id>,
    /// Whether there was no telling which rule it was, and so what the soup holds.
    pub are_lost: bool,
}

impl Wakeups {
    pub fn poll(&mut self, soup: &mut Soup, call: Id) {
        self.followed.retain(|&id| id != call);
        soup.readmit(call);
    }

    /// Releases those of the `woken` calls that are new, and whose first rule only reads. Returns
    /// whether there were any.
    pub fn follow(&mut self, definition: &Definition, soup: &mut Soup, woken: &[Molecule]) -> bool {
        let (mut new, released) = (woken.to_vec(), soup.released.len());
        new.retain(|call| !self.followed.contains(&call.id));
        while new.iter().any(|call| definition.is_watched(call.channel)) {
            let all = soup.reactions(definition);
            let place = |r: &Reaction| new.iter().position(|call| r.has(call.id));
            let Some(call) = all.iter().find_map(place).map(|place| new.remove(place)) else {
                break;
            };
            let own = all.iter().filter(|r| r.has(call.id));
            let only_reads: Vec<_> = own.map(|r| definition.is_watcher(r.rule)).collect();
            // Another woken call or a running body may have held its first rule up.
            let is_calm = soup.running.is_empty()
                && !(soup.calls(definition).iter()).any(|other| self.followed.contains(&other.id));
            self.are_lost |= !is_calm && only_reads.contains(&!only_reads[0]);
            if only_reads[0] {
                soup.release(call);
            }
            self.followed.push(call.id);
        }
        self.followed.extend(new.iter().map(|call| call.id));
        soup.released.len() > released
    }
}
