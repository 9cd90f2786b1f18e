//! Five philosophers, with a state for each fork. A rule takes both forks or neither, so there is
//! no order of locks to get wrong.

use std::thread;

use join_calculus::{Call, ErrorKind, join};

join! {
    /// Each fork counts the meals that it was used for.
    def Table {
        state Fork0(u32);
        state Fork1(u32);
        state Fork2(u32);
        state Fork3(u32);
        state Fork4(u32);

        call plato();
        call kant();
        call hume();
        call locke();
        call hypatia();
        call clear() -> [u32; 5];

        init lay() => Fork0(0) & Fork1(0) & Fork2(0) & Fork3(0) & Fork4(0);

        keep Fork0(left) & keep Fork1(right) & plato() => eat(left, right);
        keep Fork1(left) & keep Fork2(right) & kant() => eat(left, right);
        keep Fork2(left) & keep Fork3(right) & hume() => eat(left, right);
        keep Fork3(left) & keep Fork4(right) & locke() => eat(left, right);
        keep Fork4(left) & keep Fork0(right) & hypatia() => eat(left, right);

        Fork0(a) & Fork1(b) & Fork2(c) & Fork3(d) & Fork4(e) & clear() => reply([a, b, c, d, e]);
    }
}

const MEALS: u32 = 10_000;

type Meal = fn(&Table) -> Call<'_, (), ()>;

fn eat(left: &mut u32, right: &mut u32) {
    *left += 1;
    *right += 1;
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let table = &Table::lay();
    let philosophers: [Meal; 5] = [
        Table::plato,
        Table::kant,
        Table::hume,
        Table::locke,
        Table::hypatia,
    ];
    thread::scope(|scope| {
        let dine =
            |meal: Meal| scope.spawn(move || (0..MEALS).try_for_each(|_| meal(table).wait()));
        let mut diners = philosophers.map(dine).into_iter();
        diners.try_for_each(|diner| diner.join().expect("it does not panic"))
    })?;
    let uses = table.clear().wait()?;
    println!("five philosophers ate {MEALS} meals each; the forks were used {uses:?} times");
    assert_eq!(uses, [2 * MEALS; 5]);
    Ok(())
}
