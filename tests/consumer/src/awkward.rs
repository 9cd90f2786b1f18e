//! Each module is one kind of awkwardness.

/// The macro under a path and a name of the user's own.
pub mod reexported {
    pub use rules::join as chemistry;
}

/// Public, documented, and with a private type inside.
pub mod documented {
    struct Secret(u8);

    super::reexported::chemistry! {
        /// A definition.
        pub def Vault<T, const N: usize> {
            /// A field.
            pub label: &'static str;
            /// A state.
            state Shut(Secret, [T; N]);

            /// A call.
            pub call open(guess: u8, _: ()) -> Option<u8>;
            /// A msg.
            pub msg change(code: u8);
            msg replace(secret: Secret);

            /// An interface.
            pub interface Keypad { open, change }
            /// Hands out a view.
            pub call visit() -> Visitor<T, N>;
            /// A view.
            pub view Visitor(pub u8, String) {
                /// A method that keeps it.
                call look(&self) -> u8;
                /// A method that uses it up.
                call leave(self, tip: u8) -> Gone<T, N>;
                /// A msg.
                msg slip_out(self);
                #[cfg(any())]
                msg missing(self);
            }
            /// A proof.
            pub view Gone;
            visit() => reply(Visitor(1, String::new()));
            Visitor(n, _).look() => reply(n);
            Visitor.leave(_) => reply(Gone);
            Visitor.slip_out() => ();
            _.drop() => ();

            /// An init.
            pub init new(label: &'static str, contents: [T; N]) => Shut(Secret(0), contents);

            /// A rule.
            keep Shut(Secret(code), _) & open(guess, ()) => reply((guess == *code).then_some(guess));
            #[on_panic(replace(Secret(0)))]
            change(code) => replace(Secret(code));
            #[allow(clippy::let_and_return)]
            Shut(_, contents) & replace(secret) => Shut({ let same = secret; same }, contents);
        }
    }

    #[test]
    fn works() {
        let vault = Vault::new("vault", [0_u8; 2]);
        vault.change(4).unwrap();
        assert_eq!(vault.open(4, ()).wait().unwrap(), Some(4));
        assert_eq!(vault.label, "vault");
        assert_eq!(vault.visit().wait().unwrap().look().wait().unwrap(), 1);
    }
}

/// Every form of pattern.
pub mod forms {
    use std::time::Duration;

    use rules::{Reply, Threads};

    rules::join! {
        /// A definition.
        pub def Mixer<K: Clone + Eq + std::hash::Hash> {
            size: usize;
            bag Seen(K, u32);
            bag Waiting(K, Reply<u32>);
            /// A msg.
            pub msg note(key: K, value: Option<u32>);
            /// A call.
            pub call total(key: K) -> u32;
            /// An init.
            pub init new(size: usize) => ();

            note(key, Some(value)) & keep Seen(key, sum) if *value > 0 => *sum += value;
            note(key, Some(value)) & !Seen(key, _) => Seen(key, value);
            note(_, None).after(Duration::MAX) * self.size => ();
            r @ total(key) => Waiting(key, r);
            #[spawn(Threads)]
            Waiting(key, replies) * (1..) & Seen(key, sum) => async {
                for reply in replies {
                    reply.reply(sum);
                }
                Seen(key, sum)
            };
        }
    }

    #[test]
    fn works() {
        let mixer = Mixer::new(2);
        mixer.note('a', Some(1)).unwrap();
        mixer.note('a', Some(2)).unwrap();
        let total = mixer.total('a').wait_timeout(Duration::from_secs(100));
        assert_eq!(total.unwrap(), 3);
    }
}

/// Ranks, reading, and comparisons that go through an index.
pub mod choices {
    use rules::Threads;

    /// A value with fields.
    #[derive(Debug)]
    pub struct Lot {
        /// One that is `Copy`.
        pub size: u32,
        /// One that is not.
        pub name: String,
    }

    rules::join! {
        /// A definition.
        pub def Store<P: Ord + Sync> {
            state Least(u32);
            bag Stocked(P, Lot);
            /// A msg.
            pub msg stock(priority: P, lot: Lot);
            /// A call.
            pub call take(size: u16) -> String;
            /// Another.
            pub call find(name: String) -> u32;
            /// A third.
            pub call sizes() -> Vec<u32>;
            /// An init.
            pub init new() => Least(1);

            read Least(least) & stock(p, lot).newest() if lot.size >= *least => Stocked(p, lot);
            Stocked(p, lot).highest(p) & take(size) if u32::from(*size) <= lot.size => reply(lot.name);
            read Stocked(_, lot).lowest(lot.size) & find(name) if lot.name == name.to_lowercase() => reply(lot.size);
            #[spawn(Threads)]
            read Least(_) & read Stocked(_, lots).lowest(&lots.name) * (1..) & sizes() => async {
                reply(lots.iter().map(|lot| lot.size).collect())
            };
        }
    }

    #[test]
    fn works() {
        let store = Store::new();
        for (priority, size, name) in [(1, 5, "b"), (2, 6, "c"), (3, 2, "a")] {
            let name = name.to_owned();
            store.stock(priority, Lot { size, name }).unwrap();
        }
        assert_eq!(store.find("B".to_owned()).wait().unwrap(), 5);
        assert_eq!(store.take(4).wait().unwrap(), "c");
        assert_eq!(store.sizes().wait().unwrap(), [2, 5]);
    }
}

/// `#[cfg]` on every kind of item.
pub mod configured {
    rules::join! {
        #[cfg(any())]
        def Lamp { nonsense => Missing; }

        /// The one that exists.
        #[cfg(not(any()))]
        pub def Lamp {
            #[cfg(any())]
            missing: NoSuchType;
            #[cfg(any())]
            state Level(NoSuchType);
            #[cfg(not(any()))]
            state Level(u8);
            #[cfg(any())]
            pub call gone();
            /// The level.
            pub call level() -> u8;

            #[cfg(any())]
            pub init new() => Level(1) & Level(1);
            /// A lamp.
            #[cfg(not(any()))]
            pub init new() => Level(2);

            #[cfg(any())]
            keep Level(_) & level() => reply(0);
            #[cfg(not(any()))]
            #[cfg(any(unix, not(unix)))]
            keep Level(level) & level() => reply(*level);
        }
    }

    #[test]
    fn works() {
        assert_eq!(Lamp::new().level().wait().unwrap(), 2);
    }
}

/// No prelude, and the user's own meanings for the names that generated code might want.
#[allow(dead_code, non_camel_case_types, non_upper_case_globals, unused_macros)]
#[allow(clippy::should_implement_trait)]
#[no_implicit_prelude]
#[cfg(test)]
mod shadowed {
    struct Option;
    struct Some;
    struct None;
    struct Ok;
    struct Result;
    struct Send;
    struct Clone;
    struct Error;
    struct Call;
    struct Ending;
    struct Ord;
    struct Sync;
    struct Default;
    struct Side;
    struct usize;
    struct bool;
    mod core {}
    mod std {}
    mod join_calculus {}
    const handle: u8 = 0;
    const reaction: u8 = 0;
    const f: u8 = 0;
    macro_rules! unreachable {
        () => {};
    }

    ::rules::join! {
        def Reaction<Definition> {
            state: u8;
            state Box(Definition);
            bag Unused;
            bag keep(u8);
            msg reply(r#type: u8);
            msg emit();
            call clone() -> u8;
            call call();
            call r#match() -> Definition;
            msg init();

            init drop(state: u8, value: Definition) => Box(value) & Unused;

            reply(n) => keep(n + self.state);
            emit() => { emit!(reply(1)); init() };
            init() => reply(2);
            keep(n) & clone() => reply(n);
            keep keep(_) & keep Unused & call() => ();
            Box(value) & r#match() => reply(value);
        }

        def Compared {
            state Readable(u8);
            bag read((u8,));
            call highest(n: u8) -> u8;
            call newest() -> u8;

            init new() => Readable(1) & read((1,)) & read((5,)) & read((3,));

            read read(m).lowest(m.0) & highest(n).highest(*n) if m.0 > *n + 1 => reply(m.0);
            read Readable(n) & read(m).newest() & newest() if *n + 1 < m.0 => reply(m.0);
        }
    }

    #[::core::prelude::v1::test]
    fn works() {
        let site = Reaction::drop(10, 'x');
        site.emit().unwrap();
        site.call().try_now().unwrap();
        ::std::assert_eq!(site.clone().try_now().unwrap(), 11);
        ::std::assert_eq!(site.clone().try_now().unwrap(), 12);
        ::std::assert_eq!(site.r#match().try_now().unwrap(), 'x');
        let site = Compared::new();
        ::std::assert_eq!(site.highest(1).try_now().unwrap(), 3);
        ::std::assert_eq!(site.newest().try_now().unwrap(), 3);
    }
}

#[test]
fn inside_a_function() {
    struct Local(u8);

    const fn twice(n: u8) -> u8 {
        n * 2
    }

    rules::join! {
        def Doubler {
            call double(value: Local) -> Local;
            init new() => ();
            double(Local(n)) => reply(Local(twice(n)));
        }
    }
    assert_eq!(Doubler::new().double(Local(4)).wait().unwrap().0, 8);
}

#[test]
fn inside_a_macro() {
    macro_rules! counter {
        ($vis:vis $name:ident, $ty:ty, $start:expr, |$n:pat_param| $next:expr, $($rule:tt)*) => {
            rules::join! {
                $vis def $name {
                    step: $ty;
                    state Count($ty);
                    msg tick();
                    call get() -> $ty;
                    init new(step: $ty) => $start;
                    Count($n) & tick() => Count($next + self.step);
                    $($rule)*
                }
            }
        };
    }
    counter!(
        Counter, u32, Count(1), |n| n * self.step,
        keep Count(n) & get() => reply(*n + self.step);
    );
    let counter = Counter::new(10);
    counter.tick().unwrap();
    assert_eq!(counter.get().wait().unwrap(), 30);
}
