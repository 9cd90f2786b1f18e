//! The parts of a search that take several molecules at once.

use proc_macro2::TokenStream;
use quote::quote;

use super::{Progress, Search};
use crate::expand::conditions::same;
use crate::expand::names::{alias, count_method, numbered};
use crate::expand::{number, option};
use crate::layout::Way;

impl Search<'_> {
    fn counted(&self) -> impl Iterator<Item = usize> {
        self.others().filter(|&place| self.is_counted(place))
    }

    fn count_givers(&self, place: usize) -> Vec<usize> {
        let count = self.rule.pattern[place].count.as_ref();
        count.map_or(Vec::new(), |count| self.rule.givers(&count.expr))
    }

    /// Works a count out, or fails.
    fn count(&self, place: usize, fail: &TokenStream) -> TokenStream {
        let (count, method) = (numbered("count", place), count_method(self.number, place));
        let values = self
            .count_givers(place)
            .into_iter()
            .map(|giver| numbered("value", giver));
        let test = self.test(
            &quote!(__join_handle.#method(#(#values,)* &mut #count)),
            fail,
        );
        let lead =
            (self.rule.is_picked(place)).then(|| quote!(if !#count.lead(__join_doom) { #fail; }));
        quote!(let mut #count = __join::Count::NONE; #test #lead)
    }

    /// Fails unless `list`, with a new request that would join it, may have enough.
    fn has_enough(&self, place: usize, list: &TokenStream, fail: &TokenStream) -> TokenStream {
        let (count, part) = (numbered("count", place), self.part(place));
        quote! {
            let __join_joins = __join_new == ::core::option::Option::Some(#part);
            if #list.most() + (__join_joins as ::core::primitive::usize) < #count.least { #fail; }
        }
    }

    /// The counts that name no variable, before any loop. No molecule is to blame for their panic.
    pub(super) fn fixed_counts(&self) -> TokenStream {
        let stop = quote!(return __join::Flow::Stop);
        let fixed = self
            .counted()
            .filter(|&place| self.count_givers(place).is_empty());
        let each = fixed.map(|place| {
            let (name, list) = (numbered("count", place), numbered("list", place));
            let (count, has_enough) = (
                self.count(place, &stop),
                self.has_enough(place, &quote!(#list), &stop),
            );
            quote! {
                let #name = {
                    let __join_doom = __join::Doom::No;
                    #count
                    if __join_doom != __join::Doom::No { return __join_found.fail(__join_picks); }
                    #name
                };
                #has_enough
            }
        });
        each.collect()
    }

    /// Gives the counted parts their molecules, and goes on to `finish`. If a new request would
    /// join one of several, they cannot be shared out until it is stored, so it only says that there
    /// `may_be` a match.
    pub(super) fn complete_counts(
        &self,
        progress: &Progress,
        shared: &Progress,
        fail: &TokenStream,
        finish: &TokenStream,
        may_be: &TokenStream,
    ) -> TokenStream {
        let (mut counts, mut shares, mut fits, mut results) =
            (TokenStream::new(), Vec::new(), Vec::new(), Vec::new());
        for (share, place) in self.counted().enumerate() {
            let (name, list) = (
                numbered("counted", place),
                self.narrowest(place, progress, shared),
            );
            let (share, part, count) = (
                number(share),
                self.part(place).map(number),
                numbered("count", place),
            );
            counts.extend(quote!(let #name = #list;));
            counts.extend((!self.count_givers(place).is_empty()).then(|| self.count(place, fail)));
            counts.extend(self.has_enough(place, &quote!(#name), fail));
            counts.extend(quote!(__join_hope[#part].age = #name.oldest();));
            let is_ranked = self.is_by_rank && self.rule.pattern[place].rank.is_some();
            let ranked = option(is_ranked.then(|| {
                let (after, way) = (
                    numbered("after", place),
                    Way {
                        is_ranked: true,
                        ..Way::default()
                    },
                );
                let tree = self.tree(place, progress, way);
                counts.extend(quote!(let #after = |__join_last| #tree.after(__join_last);));
                quote!(&#after)
            }));
            shares.push(quote!(__join::Share { list: #name, ranked: #ranked, bounds: #count.bounds(), pick: __join_hope[#part] }));
            fits.extend(
                self.agrees(place, progress)
                    .map(|agrees| quote!(#share => { #agrees })),
            );
            results.push(quote!(__join_hope[#part] = __join_shares[#share].pick;));
        }
        let fits = option((!fits.is_empty()).then(
            || quote!(&mut |__join_share, __join_slot| match __join_share { #(#fits)* _ => true }),
        ));
        let new = match self.counted().collect::<Vec<_>>()[..] {
            [only] => {
                let count = numbered("count", only);
                quote!(let mut #count = #count; if !#count.make_room(__join_new.is_some()) { #fail; })
            }
            _ => quote!(if __join_new.is_some() { #may_be return __join::Flow::Stop; }),
        };
        let name = |place: usize| self.rule.pattern[place].molecule;
        let is_rival = |single| self.counted().any(|place| name(place) == name(single));
        let singles = (progress.picked.iter()).filter(|&&place| {
            self.part(place).is_some() && !self.is_counted(place) && is_rival(place)
        });
        let (singles, is_hopeless) = (
            singles.map(|&place| numbered("pick", place)),
            self.is_hopeless(),
        );
        quote! {
            let mut __join_hope = __join_hope;
            #counts
            if #is_hopeless { #fail; }
            #new
            let (mut __join_shares, mut __join_doom) = ([#(#shares),*], __join_doom);
            let __join_counted = __join::Share::out(&mut __join_shares, &[#(#singles.age),*], #fits);
            let ::core::option::Option::Some(__join_counted) = __join_counted else { #fail };
            #(#results)*
            if #is_hopeless { #fail; }
            #finish
            __join_found.set_counted(__join_counted);
        }
    }

    /// Whether the molecule in `__join_slot` has the bound keys, for a counted part that has any.
    fn agrees(&self, place: usize, progress: &Progress) -> Option<TokenStream> {
        self.rule.keys_of(place).next()?;
        let no = quote!(return false);
        let value = self.fetch(place, progress, &quote!(__join_slot), &no);
        // A part that has bound a key has names for it already, which stay those of its first pick.
        let element = &self.rule.pattern[place];
        let own = |name: &syn::Ident| alias("own", name);
        let pattern =
            (self.context).looking(element, |name, earlier| (earlier == 0).then(|| own(name)));
        let tests = self.rule.keys_of(place).flat_map(|(number, key)| {
            let binder = progress.bound.get(&number).copied().unwrap_or(place);
            key.names.iter().map(move |name| {
                let name = element
                    .variables
                    .iter()
                    .find(|&own| own == name)
                    .unwrap_or(name);
                same(&alias(&binder.to_string(), name), &own(name))
            })
        });
        let (name, tested) = (numbered("value", place), self.tested(&quote!(#(#tests)&&*)));
        Some(quote! {
            #value
            let #pattern = *#name else { #no };
            #tested.map(|__join_now| __join_doom = __join_now).is_some()
        })
    }
}
