//! `read`, `highest`, `lowest` and `newest` are names wherever they are not forms.

#![allow(non_camel_case_types)]

use join_calculus::join;

struct Limits;

impl Limits {
    fn lowest(&self, n: usize) -> usize {
        n
    }

    fn newest(&self) -> usize {
        1
    }
}

join! {
    def Molecules {
        state read(u8);
        state highest;
        bag lowest(u8);
        msg newest(n: u8);
        call sum() -> u8;
        call take() -> u8;
        init new() => read(1) & highest;
        keep read(n) & newest(m) => { *n += 1; lowest(m) };
        read read(n) & read highest & lowest(m).lowest(*m) & sum() => reply(*n + m);
        read(n) & highest & !lowest & !newest & take() => reply(n);
    }

    def Bare {
        state read;
        call stop();
        call is_stopped() -> bool;
        init new() => read;
        read & stop() => ();
        !read & is_stopped() => reply(true);
        is_stopped() & read read if true => reply(false);
    }

    def Fields {
        read: usize;
        highest: u8;
        lowest: Limits;
        newest: u8;
        msg item(n: u8);
        call some(n: usize) -> Vec<u8>;
        call one() -> Vec<u8>;
        init new(read: usize, highest: u8, lowest: Limits, newest: u8) => ();
        some(n) & item(all) * self.lowest.lowest(n + self.read) => reply(all);
        read @ one() & item(newest) * self.lowest.newest() if self.highest > self.newest => read.reply(newest);
    }

    def Views {
        view read(u8) { call lowest(self, n: u8) -> highest; }
        view highest { call newest(&self) -> u8; call read(&self) -> u8; }
        init new() -> read => reply(read(1));
        read(m).lowest(n) if *n > *m => reply(highest);
        highest.newest() => reply(2);
        highest.read().newest() => reply(3);
        _.drop() => ();
    }
}

tests! {
    fn molecules_may_have_them() {
        let site = Molecules::new();
        site.newest(20).and(site.newest(10)).unwrap();
        assert_eq!([site.sum(), site.sum(), site.take()].map(|call| call.try_now().unwrap()), [13, 23, 3]);
        let site = Bare::new();
        assert!(!site.is_stopped().try_now().unwrap());
        site.stop().try_now().unwrap();
        assert!(site.is_stopped().try_now().unwrap());
    }

    fn fields_variables_and_the_methods_in_a_count_may_have_them() {
        let site = Fields::new(1, 2, Limits, 1);
        (1..=4).for_each(|n| site.item(n).unwrap());
        assert_eq!(site.some(1).try_now().unwrap(), [1, 2]);
        assert_eq!(site.one().try_now().unwrap(), [3]);
    }

    fn views_and_their_methods_may_have_them() {
        let view = Views::new().lowest(2).try_now().unwrap();
        assert_eq!([view.newest(), view.read()].map(|call| call.try_now().unwrap()), [2, 3]);
    }
}
