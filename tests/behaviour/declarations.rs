//! Generics, fields and inits.

use std::fmt::Debug;

use join_calculus::join;

pub trait Key {
    type Id: Default;
}

/// Neither `Clone` nor `Debug`.
struct Opaque;

impl Key for Opaque {
    type Id = u8;
}

join! {
    def Grid<K: Key, const N: usize, Unused = ()> where K::Id: Send {
        state Cells([K::Id; N]);
        call replace(index: usize, id: K::Id) -> K::Id;

        init new() => Cells(std::array::from_fn(|_| K::Id::default()));

        keep Cells(cells) & replace(index, id) => reply(std::mem::replace(&mut cells[index], id));
    }

    def Named {
        pub name: String;
        limit: usize;
        bag Item(u32);
        call limit() -> usize;
        call item() -> u32;
        call me() -> Self;

        init new(limit: usize, name: String) => ();
        init checked(name: String, limit: usize) -> Option<Self> => {
            reply((self.limit > 0).then(|| self.clone()))
        };
        init filled<I>(name: String, limit: usize, items: I, (mut a, b): (u32, u32), more: impl Fn(&u32) -> u32)
        where
            I: IntoIterator<Item = u32>,
        => {
            for item in items.into_iter().take(self.limit) { emit!(Item(item)) }
            a += b;
            Item(more(&a))
        };
        init broken(name: String, limit: usize) => panic!("no {}", self.name);

        limit() => reply(self.doubled() / Self::TWO);
        Item(item) & item() => reply(item);
        me() => reply(self.clone());
    }
}

impl Named {
    const TWO: usize = 2;

    fn doubled(&self) -> usize {
        self.limit * 2
    }
}

tests! {
    fn a_handle_needs_nothing_of_its_parameters() {
        fn shown<H: Clone + Debug + Send + Sync + Unpin + std::panic::UnwindSafe>(handle: &H) -> String {
            format!("{handle:?}")
        }
        let grid = Grid::<Opaque, 3>::new();
        assert_eq!(shown(&grid), "Grid { .. }");
        assert_eq!(grid.replace(2, 9).wait().unwrap(), 0);
        assert_eq!(grid.clone().replace(2, 1).wait().unwrap(), 9);
    }

    fn fields_are_read_in_rules_and_outside() {
        let named = Named::new(3, "three".into());
        assert_eq!(named.limit().wait().unwrap(), 3);
        assert_eq!(named.me().wait().unwrap().name, "three");
    }

    fn an_init_may_return_what_it_replies() {
        assert!(Named::checked("none".into(), 0).is_none());
        assert_eq!(Named::checked("one".into(), 1).unwrap().limit, 1);
    }

    fn an_init_is_a_function_like_any_other() {
        let factor = 10;
        let named = Named::filled(String::new(), 2, 5.., (1, 2), |n| n * factor);
        let items: Vec<_> = std::iter::from_fn(|| named.item().try_now().ok()).collect();
        assert_eq!(items, [5, 6, 30]);
    }

    fn an_inits_panic_reaches_its_caller() {
        let panic = std::panic::catch_unwind(|| Named::broken("luck".into(), 0)).unwrap_err();
        assert_eq!(panic.downcast_ref::<String>().unwrap(), "no luck");
    }
}
