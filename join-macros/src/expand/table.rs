//! The constant table of channels and rules.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::{Context, option};
use crate::describe::conditions;
use crate::layout::{Order, Probe, Seeding, Sorting, Way};
use crate::model::{Fault, Kind, MoleculeId, Rule, Sender, Token};

/// The fields of a struct that differ from its `PLAIN`, since most do not.
#[derive(Default)]
struct Fields(TokenStream);

impl Fields {
    fn set(mut self, name: &str, is_unusual: bool, value: impl ToTokens) -> Self {
        let name = quote::format_ident!("{name}");
        self.0.extend(is_unusual.then(|| quote!(#name: #value,)));
        self
    }

    fn flag(self, name: &str, value: bool) -> Self {
        self.set(name, value, true)
    }

    fn mask(self, name: &str, value: u64) -> Self {
        self.set(name, value != 0, value)
    }

    fn list<T: ToTokens>(self, name: &str, items: impl IntoIterator<Item = T>) -> Self {
        let items: Vec<_> = items.into_iter().collect();
        self.set(name, !items.is_empty(), quote!(&[#(#items),*]))
    }

    fn of(self, ty: &TokenStream) -> TokenStream {
        let fields = self.0;
        quote!(__join::#ty { #fields ..__join::#ty::PLAIN })
    }
}

/// A slice. The borrow checker's time grows with the square of the references in one constant, so a
/// long one has a constant for each entry.
fn entries(ty: &TokenStream, entries: Vec<TokenStream>) -> TokenStream {
    match entries.len() {
        ..=64 => quote!(&[#(#entries),*]),
        _ => quote!(&[#({ const __JOIN_ENTRY: __join::#ty = #entries; __JOIN_ENTRY }),*]),
    }
}

fn seeding(
    Seeding {
        rule,
        start,
        index,
        partners,
        probe,
    }: &Seeding,
) -> TokenStream {
    let (part, index) = (option(*start), option(*index));
    let probe = option(probe.map(
        |Probe { channel, index }| quote!(__join::Probe { channel: #channel, index: #index }),
    ));
    quote!(__join::Seeding { rule: #rule, part: #part, index: #index, partners: #partners, probe: #probe })
}

impl Context<'_> {
    pub(super) fn table(&self) -> TokenStream {
        let (definition, layout) = (self.definition, &self.layout);
        let rules = definition
            .rules
            .iter()
            .enumerate()
            .map(|(index, rule)| self.rule_entry(index, rule));
        // These may ask for more ordered indexes, which the channels list.
        let rules: Vec<_> = rules.collect();
        let channels = (0..definition.molecules.len()).map(|id| self.channel_entry(id));
        let inits = definition.inits.iter().map(|init| {
            let promised = layout.effects_of(None, &[&init.body]).promised;
            Fields::default()
                .list("promises", promised)
                .of(&quote!(Rule))
        });
        let (state_bits, stored_bits, shared_bit) =
            (layout.state_bits, layout.stored_bits, layout.shared_bit);
        let read = (0..definition.molecules.len()).filter(|&id| layout.channels[id].readers != 0);
        let has_clock = definition.clock.is_some();
        let has_surroundings = has_clock
            || (definition.rules.iter()).any(|rule| rule.executor.is_some())
            || (0..definition.molecules.len()).any(|id| layout.is_timed(id));
        let (name, read_bits) = (definition.name.to_string(), layout.bits(read));
        let (channels, rules) = (
            entries(&quote!(Channel), channels.collect()),
            entries(&quote!(Rule), rules),
        );
        quote! {
            __join::Table {
                name: #name,
                channels: #channels,
                rules: #rules,
                inits: &[#(#inits),*],
                state_bits: #state_bits,
                read_bits: #read_bits,
                stored_bits: #stored_bits,
                shared_bit: #shared_bit,
                has_clock: #has_clock,
                has_surroundings: #has_surroundings,
            }
        }
    }

    fn kind_entry(&self, id: MoleculeId) -> TokenStream {
        match self.definition.molecules[id].kind {
            Kind::State => quote!(State),
            Kind::Bag => quote!(Bag),
            Kind::Msg => quote!(Msg),
            Kind::Call if self.layout.channels[id].is_solo => quote!(SoloCall),
            Kind::Call => quote!(JointCall),
        }
    }

    fn channel_entry(&self, id: MoleculeId) -> TokenStream {
        let (molecule, channel) = (&self.definition.molecules[id], &self.layout.channels[id]);
        let kind = self.kind_entry(id);
        let indexes = channel.indexes.iter().filter(|_| self.layout.is_stored(id)).map(|index| {
            let (is_keyed, is_timed, is_compared, rule) = (index.key.is_some(), index.is_timed, index.is_compared, index.blamed);
            let is_for_absence = index.is_for_absence;
            quote!(__join::IndexOf { is_keyed: #is_keyed, is_timed: #is_timed, is_compared: #is_compared, is_for_absence: #is_for_absence, rule: #rule })
        });
        let may_stall = |&rule: &usize| {
            !self.layout.effects[rule].promised.is_empty()
                || self.layout.meets_readers(&self.definition.rules[rule])
        };
        Fields::default()
            .set("name", true, self.definition.full_name(id))
            .set(
                "kind",
                molecule.kind != Kind::State,
                quote!(__join::Kind::#kind),
            )
            .mask("bit", channel.bit)
            .mask("promise", channel.promise)
            .flag("is_of_a_view", molecule.sender != Sender::Handle)
            .flag("is_watched", channel.is_watched)
            .flag(
                "is_apart",
                molecule.kind.is_request() && self.layout.is_apart(id),
            )
            .flag("may_stall_others", channel.rules.iter().any(may_stall))
            .flag("has_lane", self.layout.has_lane(id))
            .mask("feed", self.layout.feed(id))
            .list("rules", &channel.rules)
            .list("indexes", indexes)
            .list(
                "orders",
                self.layout
                    .orders(id)
                    .iter()
                    .map(|order| self.order_entry(order)),
            )
            .flag("is_ranked", self.definition.is_ranked(id))
            .list("arrivals", channel.arrivals.iter().map(seeding))
            .list("departures", channel.departures.iter().map(seeding))
            .of(&quote!(Channel))
    }

    fn order_entry(&self, order: &Order) -> TokenStream {
        let (rule, index, is_grouped) = (order.rule, option(order.index), order.is_grouped);
        let take = self.layout.matchings[rule].take(order.place);
        let sorting = match order.sorting {
            Sorting::Oldest => quote!(Oldest),
            Sorting::Newest => quote!(Newest),
            Sorting::By(comparator) => quote!(By(#comparator)),
        };
        let comparison = option(order.comparison.map(|(comparator, relation)| {
            let relation = quote::format_ident!("{relation:?}");
            quote!(__join::Comparison { comparator: #comparator, relation: __join::Relation::#relation })
        }));
        quote!(__join::OrderOf {
            rule: #rule, take: #take, scope: __join::Scope { index: #index, is_grouped: #is_grouped },
            sorting: __join::Sorting::#sorting, comparison: #comparison,
        })
    }

    fn rank_entry(&self, index: usize, rule: &Rule, place: usize) -> TokenStream {
        let order = |key| {
            self.layout.order(
                index,
                place,
                Way {
                    key,
                    is_ranked: true,
                    comparison: None,
                },
            )
        };
        let (matching, first_key) = (&self.layout.matchings[index], |place| {
            Some(rule.keys_of(place).next()?.0)
        });
        let key = first_key(place);
        let kin = (0..matching.parts)
            .filter(|&part| key.is_some() && first_key(matching.takes[part]) == key);
        let (take, grouped, order) = (
            matching.take(place),
            option(key.map(|_| order(key))),
            order(None),
        );
        let decides = rule.rank_decides(place);
        quote! {
            __join::Ranking { take: #take, decides: #decides, order: #order, grouped: #grouped, kin: &[#(#kin),*] }
        }
    }

    fn take_entry(&self, number: usize, rule: &Rule, place: usize) -> TokenStream {
        let (layout, element) = (&self.layout, &rule.pattern[place]);
        let so_far = rule.pattern[..=place]
            .iter()
            .filter(|e| e.molecule == element.molecule);
        let needed = so_far.map(|e| e.least()).fold(0, usize::saturating_add);
        let (index, bounds) = (
            layout.matchings[number].indexes[place].first(),
            layout.bounds(number, place),
        );
        let kind = self.kind_entry(element.molecule);
        Fields::default()
            .set("channel", true, element.molecule)
            .set(
                "kind",
                self.definition.kind(element) != Kind::Bag,
                quote!(__join::Kind::#kind),
            )
            .set("needed", needed != 1, needed)
            .flag("is_counted", element.count.is_some())
            .flag("is_read", element.is_read)
            .flag(
                "waits_for_readers",
                layout.is_shared(element.molecule) && !element.is_read,
            )
            .set("index", index.is_some(), option(index))
            .set("bounds", bounds.is_some(), option(bounds))
            .of(&quote!(Take))
    }

    fn rule_entry(&self, index: usize, rule: &Rule) -> TokenStream {
        let (layout, matching) = (&self.layout, &self.layout.matchings[index]);
        let takes = matching
            .takes
            .iter()
            .map(|&place| self.take_entry(index, rule, place));
        let solo = matching
            .takes
            .iter()
            .position(|&place| layout.channels[rule.pattern[place].molecule].is_solo);
        let has_msg = rule
            .pattern
            .iter()
            .any(|e| self.definition.kind(e) == Kind::Msg);
        let preferred = layout.preferred[index].iter().map(|preferred| {
            let (rule, extra) = (preferred.rule, &preferred.extra);
            quote!(__join::Preferred { rule: #rule, extra: &[#(#extra),*] })
        });
        let ranked = (0..rule.pattern.len()).filter(|&place| rule.pattern[place].rank.is_some());
        let runs = if rule.is_async {
            quote!(Async)
        } else {
            quote!(Blocking)
        };
        let is_brief = rule
            .leftovers()
            .is_some_and(|leftovers| leftovers.is_empty());
        let is_stock = |&id: &MoleculeId| !self.definition.molecules[id].kind.is_request();
        let gives: BTreeSet<_> = rule.gives().chain(rule.kept()).filter(is_stock).collect();
        let lends = (rule.body.peak.keys()).any(|token| matches!(token, Token::View(_)));
        Fields::default()
            .set("text", true, &rule.text)
            .list("absent", rule.absent.iter().map(|element| element.molecule))
            .list("forbids", rule.forbidden())
            .list("gives", gives)
            .list("uses_up", rule.used_up().filter(is_stock))
            .list("conditions", conditions(rule))
            .mask("needs", layout.needs(rule))
            .flag("needs_open", rule.closed == Some(false))
            .mask("claims", layout.claims(rule))
            .mask("reads", layout.effects[index].reads)
            .mask("blockers", layout.blockers(rule))
            .flag("meets_readers", layout.meets_readers(rule))
            .flag("is_watcher", layout.is_watcher(rule))
            .mask("uses", layout.uses(rule))
            .list("takes", takes)
            .set("parts", matching.parts > 0, matching.parts)
            .list(
                "ranks",
                ranked.map(|place| self.rank_entry(index, rule, place)),
            )
            .flag(
                "needs_seed",
                matching.is_seeded && matching.states.is_empty(),
            )
            .flag("has_calls", self.definition.calls(rule).next().is_some())
            .set("solo", solo.is_some(), option(solo))
            .flag(
                "may_be_overtaken",
                solo.is_some() && (!has_msg || rule.pattern.len() == 2),
            )
            .flag("has_form", rule.has_form())
            .set("runs", rule.executor.is_some(), quote!(__join::Runs::#runs))
            .flag("answers_later", rule.pattern.iter().any(|e| e.is_later))
            .flag("recovers", rule.recovers())
            .flag("is_cancellable", rule.recovery(Fault::Cancel).is_some())
            .set(
                "is_handed_over",
                is_brief && !lends,
                quote!(!__join::IS_TRACED),
            )
            .list("promises", &layout.effects[index].promised)
            .list("preferred", preferred)
            .flag(
                "has_fallbacks",
                layout.preferred.iter().flatten().any(|p| p.rule == index),
            )
            .of(&quote!(Rule))
    }
}
