//! The constant table of channels and rules.

use proc_macro2::TokenStream;
use quote::quote;

use super::{Context, number};
use crate::model::{Body, Kind, MoleculeId, Rule};

impl Context<'_> {
    pub(super) fn table(&self) -> TokenStream {
        let name = self.definition.name.to_string();
        let channels = (0..self.definition.molecules.len()).map(|id| self.channel(id));
        let rules = self.definition.rules.iter().enumerate();
        let rules = rules.map(|(index, rule)| self.rule_entry(index, rule));
        let (state_bits, shared_bit) = (self.layout.state_bits, self.layout.shared_bit);
        quote! {
            __join::Table {
                name: #name,
                channels: &[#(#channels),*],
                rules: &[#(#rules),*],
                state_bits: #state_bits,
                shared_bit: #shared_bit,
            }
        }
    }

    fn channel(&self, id: MoleculeId) -> TokenStream {
        let declared = self.definition.molecules[id].kind;
        let kind = match declared {
            Kind::State => quote!(State),
            Kind::Bag => quote!(Bag),
            Kind::Msg => quote!(Msg),
            Kind::Call if self.layout.is_solo(id) => quote!(SoloCall),
            Kind::Call => quote!(JointCall),
        };
        let rules = self.definition.rules.iter().enumerate();
        let rules = rules
            .filter(|(_, rule)| rule.demand(id) > 0)
            .map(|(index, _)| number(index));
        let (bit, watched) = (
            self.layout.channels[id].bit,
            self.layout.channels[id].watched,
        );
        quote!(__join::Channel {
            kind: __join::Kind::#kind, bit: #bit, watched: #watched, rules: &[#(#rules),*]
        })
    }

    fn rule_entry(&self, index: usize, rule: &Rule) -> TokenStream {
        let needs = self.layout.needs(rule);
        let claims = needs & self.layout.state_bits;
        let takes = rule
            .pattern
            .iter()
            .enumerate()
            .filter_map(|(place, element)| {
                let channel = element.molecule;
                let nth = rule.pattern[..place]
                    .iter()
                    .filter(|e| e.molecule == channel)
                    .count();
                (self.layout.is_stored(channel))
                    .then(|| quote!(__join::Take { channel: #channel, nth: #nth }))
            });
        let calls = self.definition.calls(rule).count();
        let preferred = self.layout.preferred[index].iter().map(|preferred| {
            let (rule, extra) = (preferred.rule, &preferred.extra);
            quote!(__join::Preferred { rule: #rule, extra: &[#(#extra),*] })
        });
        let effects = self.effects(&rule.kept().collect::<Vec<_>>(), &rule.body);
        quote!(__join::Rule {
            needs: #needs,
            claims: #claims,
            takes: &[#(#takes),*],
            calls: #calls,
            preferred: &[#(#preferred),*],
            #effects
        })
    }

    pub(super) fn init_entry(&self, body: &Body) -> TokenStream {
        let effects = self.effects(&[], body);
        quote!(__join::Rule { #effects ..__join::Rule::EMPTY })
    }

    /// The fields of a rule's entry that say what it gives.
    fn effects(&self, kept: &[MoleculeId], body: &Body) -> TokenStream {
        let given = || kept.iter().copied().chain(body.products());
        let promises = self.layout.promises(kept, body);
        let stores = !promises.is_empty() || given().any(|id| self.layout.is_stored(id));
        let alerts = self.layout.alerts(self.layout.bits(given()));
        let promises = promises.into_iter().map(number);
        quote!(stores: #stores, alerts: #alerts, promises: &[#(#promises),*],)
    }
}
