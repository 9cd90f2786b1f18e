//! A comparison in a guard means what it does in Rust, though an index takes its sides apart.

#![allow(clippy::cmp_owned)]

use std::borrow::Cow;
use std::cell::Cell;
use std::path::Path;

use join_calculus::join;

use crate::steps::{N, shuffled, step, takes_at_most};

/// More than a search goes through without an index.
const WAITING: u8 = 24;

/// Has each value look for a partner among the others, from either side, and expects the oldest for
/// which the guard passes.
macro_rules! guards {
    ($($name:ident: |$a:ident, $b:ident| [$($guard:tt)*])*) => {$(
        #[test]
        fn $name() {
            join! {
                def Pairs {
                    msg left(value: Value);
                    msg right(value: Value);
                    call with_left(value: Value) -> u8;
                    call with_right(value: Value) -> u8;
                    init new() => ();
                    left($a) & with_left($b) if $($guard)* => reply($a.number);
                    with_right($a) & right($b) if $($guard)* => reply($b.number);
                }
            }
            fn passes($a: &Value, $b: &Value) -> bool {
                $($guard)*
            }
            let site = Pairs::new();
            let numbers = || (0..WAITING).map(|n| n * 7 % WAITING);
            numbers().for_each(|n| site.left(value(n)).and(site.right(value(n))).ok().unwrap());
            let (mut lefts, mut rights) = (Vec::from_iter(numbers()), Vec::from_iter(numbers()));
            for n in (0..WAITING).map(|n| n * 5 % WAITING) {
                let left = lefts.iter().position(|&m| passes(&value(m), &value(n)));
                assert_eq!(site.with_left(value(n)).try_now().ok(), left.map(|at| lefts.remove(at)));
                let right = rights.iter().position(|&m| passes(&value(n), &value(m)));
                assert_eq!(site.with_right(value(n)).try_now().ok(), right.map(|at| rights.remove(at)));
            }
            assert!(lefts.len() < WAITING.into(), "the guard never passed");
        }
    )*};
}

#[repr(C, packed)]
#[derive(Clone, Copy)]
struct Packed {
    tag: u8,
    size: u64,
    weight: f64,
    sizes: [u32; 2],
}

struct Tailed<T: ?Sized> {
    tail: T,
}

/// Ordered by its number alone, so that a closure can be part of its type.
struct Tagged<F>(u8, F);

impl<F, G> PartialEq<Tagged<G>> for Tagged<F> {
    fn eq(&self, other: &Tagged<G>) -> bool {
        self.0 == other.0
    }
}

trait Numbered {
    fn number(&self) -> u8;
}

impl Numbered for u8 {
    fn number(&self) -> u8 {
        *self
    }
}

impl PartialEq for dyn Numbered {
    fn eq(&self, other: &Self) -> bool {
        self.number() == other.number()
    }
}

struct Value {
    number: u8,
    packed: Packed,
    name: String,
    label: &'static str,
    nickname: Option<String>,
    weights: Vec<f64>,
    bytes: Box<Tailed<[u8]>>,
    cell: Cell<u8>,
}

fn value(number: u8) -> Value {
    let name = format!("{number:02}");
    Value {
        number,
        packed: Packed {
            tag: number,
            size: number.into(),
            weight: number.into(),
            sizes: [number.into(); 2],
        },
        label: ["00", "05", "11"][usize::from(number % 3)],
        nickname: number.is_multiple_of(2).then(|| name.clone()),
        name,
        weights: vec![number.into(), 0.5],
        bytes: Box::new(Tailed { tail: [number; 2] }),
        cell: Cell::new(number),
    }
}

impl Value {
    fn header(&self) -> &Packed {
        &self.packed
    }

    fn boxed(&self) -> Box<dyn Numbered> {
        Box::new(self.number)
    }

    fn address(&self) -> *mut u8 {
        std::ptr::without_provenance_mut(self.number.into())
    }
}

macro_rules! or_fail {
    ($option:expr) => {
        match $option {
            Some(value) => value,
            None => return false,
        }
    };
}

guards! {
    packed_fields: |a, b| [a.packed.size <= b.packed.size]
    packed_floats: |a, b| [a.packed.weight > b.packed.weight]
    packed_elements: |a, b| [a.packed.sizes[0] == (b.packed.sizes[1])]
    packed_behind_a_call: |a, b| [a.header().size != u64::from(b.packed.tag)]
    packed_and_inferred: |a, b| [a.packed.size >= b.number.into()]
    fields_that_are_not_copy: |a, b| [a.name < b.name]
    fields_of_two_types: |a, b| [a.name == b.label]
    a_field_and_a_borrow: |a, b| [a.label <= b.name.as_str()]
    unsized_fields: |a, b| [a.bytes.tail >= b.bytes.tail]
    unsized_slices: |a, b| [a.name[1..] < *b.name.as_str()]
    borrowed_temporaries: |a, b| [a.number.to_string().as_str() < b.name.to_uppercase().trim()]
    borrowed_or_owned: |a, b| [Cow::from(a.label) <= Cow::from(&b.name)]
    paths: |a, b| [Path::new(&a.name) == Path::new(b.label).to_path_buf()]
    cells: |a, b| [a.cell < b.cell]
    casts: |a, b| [(a.number as u64) < b.packed.sizes[0] as _]
    literals_without_a_type: |a, b| [1 << (a.number % 8) > u32::from(b.number)]
    an_inferred_float: |a, b| [a.weights[0] >= b.weights.iter().sum()]
    an_inferred_integer: |a, b| [a.number > b.name.parse().unwrap()]
    a_coerced_argument: |a, b| [a.nickname.as_deref() == Some(&b.name)]
    coerced_branches: |a, b| [a.label == if b.number > 3 { &b.name } else { "00" }]
    raw_pointers: |a, b| [a.address().cast_const() < b.address()]
    boxed_trait_objects: |a, b| [a.boxed() == b.boxed()]
    closures: |a, b| [Tagged(a.number, || 1) == Tagged(b.number, |n: u8| n)]
    a_closure_that_shadows: |a, b| [a.name.bytes().map(|b| b % 8).max() < b.name.bytes().map(|n| n % 8).max()]
    a_format_string: |a, b| [format!("{:02}", a.number) < b.name]
    a_return: |a, b| [a.number < match b.number { 0..5 => return true, 5..9 => return false, n => n }]
    a_macro_that_returns: |a, b| [a.name <= *or_fail!(&b.nickname)]
    tuples: |a, b| [(a.number % 2, &a.name) < (b.number % 2, &b.name)]
    a_struct: |a, b| [(a.number..9) == (std::ops::Range { start: b.number, end: 9 })]
}

join! {
    def Generic<T: PartialOrd<U>, U> {
        msg left(value: (T,));
        call right(value: (U,)) -> T;
        init new() => ();
        left(a) & right(b) if a.0 < b.0 => reply(a.0);
    }
}

#[test]
fn type_parameters_need_no_total_order() {
    let site = Generic::new();
    (0..WAITING)
        .rev()
        .for_each(|n| site.left((f32::from(n),)).unwrap());
    assert_eq!(site.right((3.0,)).try_now().unwrap(), 2.0);
}

/// Not `Copy`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Owned(N);

join! {
    def Indexed {
        msg owned(value: (Owned,));
        msg copied(value: (N,));
        msg packed(value: Packed);
        call take_owned(least: Owned) -> u64;
        call take_copied(least: u64) -> u64;
        call take_packed(least: Packed) -> u64;
        init new() => ();
        owned(a) & take_owned(least) if a.0 >= *least => reply(a.0.0.0);
        copied(a) & take_copied(least) if a.0 >= N(*least) => reply(a.0.0);
        packed(a).lowest(a.size) & take_packed(least) if step(a).size >= least.size => reply(a.size);
    }
}

#[test]
fn a_side_that_is_a_field_still_has_an_index() {
    takes_at_most(500, 2_000, |size| {
        let site = Indexed::new();
        let packed = |size| Packed {
            size,
            ..value(0).packed
        };
        for n in shuffled(size) {
            site.owned((Owned(N(n)),)).unwrap();
            site.copied((N(n),)).unwrap();
            site.packed(packed(n)).unwrap();
        }
        for n in (0..size).rev() {
            assert_eq!(site.take_owned(Owned(N(n))).try_now().unwrap(), n);
            assert_eq!(site.take_copied(n).try_now().unwrap(), n);
            assert_eq!(site.take_packed(packed(n)).try_now().unwrap(), n);
        }
    });
}
