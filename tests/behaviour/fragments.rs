//! The fragments of a `macro_rules!` keep their meaning in a definition.

use std::fmt::Debug;

use join_calculus::join;

#[derive(PartialEq)]
struct Point {
    x: u8,
}

struct Hooks {
    twice: fn(u8) -> u8,
}

struct Sized<const N: usize>;

impl<const N: usize> Sized<N> {
    const N: usize = N;
}

macro_rules! takes_literal {
    ($value:literal) => {
        $value
    };
}

macro_rules! define {
    (
        #[$doc:meta] $vis:vis $name:ident, $sum:expr, $negative:literal, $either:pat, $list:ty, $object:ty,
        $point:expr, $field:expr, $closure:expr, $range:expr, $test:expr, $statement:stmt, $block:block
    ) => {
        join! {
            #[$doc]
            $vis def $name {
                bag Token;
                call numbers() -> [i32; 9];
                call pattern(number: u8) -> u8;
                call tested(is_on: bool);
                call counted() -> usize;
                init new() => for _ in 0..9 { emit!(Token) };
                numbers() => {
                    $statement;
                    let object: &$object = &1;
                    reply([
                        $sum * 2,
                        $negative.pow(2),
                        takes_literal!($negative),
                        <$list>::new().len() as i32 + format!("{object:?}").len() as i32,
                        if $point == $point { $field(2).into() } else { 0 },
                        $closure(4),
                        $range.sum::<i32>(),
                        Sized::<$sum>::N as i32,
                        $block,
                    ])
                };
                pattern(number @ $either) => reply(number);
                tested(is_on) if $test && *is_on => ();
                Token * ($sum * 2) & counted() => reply(join_calculus::Site::soup(self).count("Token").unwrap());
            }
        }
    };
}

const HOOKS: Hooks = Hooks { twice: |x| x * 2 };

define!(
    #[doc = "Every kind."] pub Kinds, 1 + 2, -3_i32, 1 | 2, Vec<u8>, dyn Debug + Send,
    Point { x: 1 }, HOOKS.twice, |x: i32| x + 1, 1..4, (HOOKS.twice)(1) == 2 || (HOOKS.twice)(1) == 3, let _unused = 1, { 8 }
);

tests! {
    fn each_kind_of_fragment_stays_whole() {
        let site = Kinds::new();
        assert_eq!(site.numbers().try_now().unwrap(), [6, 9, -3, 1, 4, 5, 6, 3, 8]);
        assert_eq!(site.pattern(2).try_now().unwrap(), 2);
        assert!(site.pattern(3).try_now().is_err() && site.tested(false).try_now().is_err());
        assert_eq!(site.counted().try_now().unwrap(), 3);
    }
}
