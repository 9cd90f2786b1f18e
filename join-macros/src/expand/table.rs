//! The constant table of channels and rules.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::{Context, number, option};
use crate::describe::conditions;
use crate::model::{Body, Kind, MoleculeId, Rule, Sender};
use crate::tokens::mentions_variable;

impl Context<'_> {
    pub(super) fn table(&self) -> TokenStream {
        let (name, all) = (self.definition.name.to_string(), &self.definition.rules);
        let channels = (0..self.definition.molecules.len()).map(|id| self.channel(id));
        let rules = all
            .iter()
            .enumerate()
            .map(|(index, rule)| self.rule_entry(index, rule));
        let (state_bits, shared_bit) = (self.layout.state_bits, self.layout.shared_bit);
        let selects = all.iter().any(Rule::has_form);
        let spawns = all.iter().any(|rule| rule.executor.is_some());
        quote! {
            __join::Table {
                name: #name,
                channels: &[#(#channels),*],
                rules: &[#(#rules),*],
                state_bits: #state_bits,
                shared_bit: #shared_bit,
                selects: #selects,
                spawns: #spawns,
            }
        }
    }

    fn channel(&self, id: MoleculeId) -> TokenStream {
        let kind = match self.definition.molecules[id].kind {
            Kind::State => quote!(State),
            Kind::Bag => quote!(Bag),
            Kind::Msg => quote!(Msg),
            Kind::Call if self.layout.is_solo(id) => quote!(SoloCall),
            Kind::Call => quote!(JointCall),
        };
        let (mut rules, mut parts, mut is_timed) = (Vec::new(), Vec::new(), false);
        let naming = self.definition.rules.iter().enumerate();
        for (index, rule) in naming.filter(|(_, rule)| rule.elements().any(|e| e.molecule == id)) {
            rules.extend(rule.takes(id).then(|| number(index)));
            for (part, place) in rule.parts().into_iter().enumerate() {
                if rule.element(place).molecule == id {
                    parts.push(quote!(__join::PartOf { rule: #index, part: #part }));
                    is_timed |= rule.element(place).after.is_some();
                }
            }
        }
        let channel = &self.layout.channels[id];
        let (bit, watched) = (channel.bit, channel.is_watched || channel.is_inspected);
        let is_closable = self.definition.molecules[id].sender == Sender::Handle;
        let is_apart = self.layout.is_apart(id);
        let name = self.definition.full_name(id);
        quote!(__join::Channel {
            name: #name,
            is_apart: #is_apart,
            is_closable: #is_closable,
            kind: __join::Kind::#kind,
            bit: #bit,
            watched: #watched,
            rules: &[#(#rules),*],
            parts: &[#(#parts),*],
            is_timed: #is_timed,
        })
    }

    fn rule_entry(&self, index: usize, rule: &Rule) -> TokenStream {
        let (needs, parts) = (self.layout.needs(rule), rule.parts());
        let claims = needs & self.layout.state_bits;
        let stored = rule
            .pattern
            .iter()
            .enumerate()
            .filter(|(_, e)| self.layout.is_stored(e.molecule));
        let solo = stored
            .clone()
            .position(|(_, e)| self.layout.is_solo(e.molecule));
        let has_msg = rule
            .pattern
            .iter()
            .any(|e| self.definition.kind(e) == Kind::Msg);
        let may_be_overtaken = solo.is_some() && (!has_msg || rule.pattern.len() == 2);
        let (solo, uses) = (option(solo), self.layout.uses(rule));
        let takes = stored.map(|(place, element)| {
            let channel = element.molecule;
            let so_far = rule.pattern[..=place]
                .iter()
                .filter(|e| e.molecule == channel);
            let needed: usize = so_far.map(|e| e.least()).fold(0, usize::saturating_add);
            let part = option(parts.iter().position(|&part| part == place));
            quote!(__join::Take { channel: #channel, needed: #needed, part: #part })
        });
        let preferred = self.layout.preferred[index].iter().map(|preferred| {
            let (rule, extra) = (preferred.rule, &preferred.extra);
            quote!(__join::Preferred { rule: #rule, extra: &[#(#extra),*] })
        });
        let runs = match (&rule.executor, rule.is_async) {
            (None, _) => quote!(Inline),
            (Some(_), false) => quote!(Blocking),
            (Some(_), true) => quote!(Async),
        };
        let (form, detaches) = (option(rule.has_form().then(|| form(rule))), rule.detaches());
        let (delivers, recovers) = (rule.delivers(), rule.recovery.is_some());
        let is_brief = if rule.is_brief() {
            quote!(!__join::IS_TRACED)
        } else {
            quote!(false)
        };
        let effects = self.effects(
            &rule.kept().collect::<Vec<_>>(),
            &rule.bodies().collect::<Vec<_>>(),
            rule.executor.is_some(),
        );
        let (text, conditions) = (&rule.text, conditions(rule));
        let forbids = rule.forbidden();
        quote!(__join::Rule {
            text: #text,
            forbids: &[#(#forbids),*],
            conditions: &[#(#conditions),*],
            needs: #needs,
            claims: #claims,
            uses: #uses,
            takes: &[#(#takes),*],
            solo: #solo,
            may_be_overtaken: #may_be_overtaken,
            form: #form,
            runs: __join::Runs::#runs,
            detaches: #detaches,
            delivers: #delivers,
            recovers: #recovers,
            is_brief: #is_brief,
            preferred: &[#(#preferred),*],
            #effects
        })
    }

    pub(super) fn init_entry(&self, body: &Body) -> TokenStream {
        let effects = self.effects(&[], &[body], false);
        quote!(__join::Rule { #effects ..__join::Rule::EMPTY })
    }

    /// The fields of a rule's entry that say what it gives. Nothing waits for a spawned rule.
    fn effects(&self, kept: &[MoleculeId], bodies: &[&Body], is_spawned: bool) -> TokenStream {
        let given = || {
            kept.iter()
                .copied()
                .chain(bodies.iter().flat_map(|body| body.products()))
        };
        let emitted = bodies.iter().flat_map(|body| &body.emits).copied();
        let mut promises = self.layout.promises(given().chain(emitted));
        promises.retain(|_| !is_spawned);
        let stores = !promises.is_empty() || given().any(|id| self.layout.is_stored(id));
        let alerts = if promises.is_empty() {
            self.layout.alerts(given())
        } else {
            u64::MAX
        };
        let promises = promises.into_iter().map(number);
        quote!(stores: #stores, alerts: #alerts, promises: &[#(#promises),*],)
    }
}

fn form(rule: &Rule) -> TokenStream {
    let parts = rule.parts().into_iter().map(|place| {
        let element = rule.element(place);
        let role = match &element.count {
            _ if place >= rule.pattern.len() => quote!(Absent),
            None => quote!(One),
            Some(count) => {
                let mut variables = rule.pattern.iter().flat_map(|e| &e.variables);
                let is_fixed =
                    !variables.any(|name| mentions_variable(count.expr.to_token_stream(), name));
                let leads = rule.keys.iter().any(|key| key.source == place);
                quote!(Counted { is_fixed: #is_fixed, leads: #leads })
            }
        };
        let is_source = rule.keys_of(place).all(|(_, key)| key.source == place);
        let (channel, keys) = (
            element.molecule,
            rule.keys_of(place).map(|(key, _)| number(key)),
        );
        quote!(__join::Part {
            channel: #channel, role: __join::Role::#role, keys: &[#(#keys),*], is_source: #is_source
        })
    });
    let (keys, has_guard) = (rule.keys.len(), rule.guard.is_some());
    quote!(&__join::Form { parts: &[#(#parts),*], keys: #keys, has_guard: #has_guard })
}
