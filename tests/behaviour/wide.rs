//! Definitions with more molecules than the word has bits, or with very many rules for one request.

use std::thread;

use join_calculus::{Call, Error, join};

use crate::polling::Task;

struct Switch {
    on: fn(&Panel) -> Result<(), Error<()>>,
    off: fn(&Panel) -> Call<'_, (), u32>,
}

macro_rules! panel {
    ($($Off:ident $On:ident $on:ident $off:ident),*) => {
        join! {
            def Panel {
                $(
                    state $Off(u32);
                    state $On(u32);
                    msg $on();
                    call $off() -> u32;
                    $Off(n) & $on() => $On(n + 1);
                    $On(n) & $off() => $Off(n) & reply(n);
                )*
                call total() -> u32;
                $(keep $Off($on) &)* total() => reply(0 $(+ *$on)*);
                init new() => $($Off(0))&*;
            }
        }
        const SWITCHES: &[Switch] = &[$(Switch { on: Panel::$on, off: Panel::$off }),*];
    };
}

panel! {
    Off0 On0 on0 off0, Off1 On1 on1 off1, Off2 On2 on2 off2,
    Off3 On3 on3 off3, Off4 On4 on4 off4, Off5 On5 on5 off5,
    Off6 On6 on6 off6, Off7 On7 on7 off7, Off8 On8 on8 off8,
    Off9 On9 on9 off9, Off10 On10 on10 off10, Off11 On11 on11 off11,
    Off12 On12 on12 off12, Off13 On13 on13 off13, Off14 On14 on14 off14,
    Off15 On15 on15 off15, Off16 On16 on16 off16, Off17 On17 on17 off17,
    Off18 On18 on18 off18, Off19 On19 on19 off19, Off20 On20 on20 off20,
    Off21 On21 on21 off21, Off22 On22 on22 off22, Off23 On23 on23 off23,
    Off24 On24 on24 off24, Off25 On25 on25 off25, Off26 On26 on26 off26,
    Off27 On27 on27 off27, Off28 On28 on28 off28, Off29 On29 on29 off29,
    Off30 On30 on30 off30, Off31 On31 on31 off31, Off32 On32 on32 off32,
    Off33 On33 on33 off33, Off34 On34 on34 off34, Off35 On35 on35 off35,
    Off36 On36 on36 off36, Off37 On37 on37 off37, Off38 On38 on38 off38,
    Off39 On39 on39 off39, Off40 On40 on40 off40, Off41 On41 on41 off41,
    Off42 On42 on42 off42, Off43 On43 on43 off43, Off44 On44 on44 off44
}

/// Has a rule for each row and column.
macro_rules! grid {
    ($($row:literal)*; $columns:tt) => { grid! { $($row $columns)* } };
    ($($row:literal [$($column:literal)*])*) => {
        join! {
            def Grid {
                state Open;
                msg open();
                call area(row: u32, column: u32) -> u32;
                init new() => ();
                !Open & open() => Open;
                $($(keep Open & area($row, $column) => reply($row * $column);)*)*
            }
        }
    };
}

grid!(2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18; [2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17]);

tests! {
    fn each_of_hundreds_of_rules_for_one_call_reacts() {
        let grid = Grid::new();
        let early = Task::waiting(grid.area(18, 17));
        grid.open().unwrap();
        assert_eq!(early.result().unwrap(), 306);
        for (row, column) in (2..=18).flat_map(|row| (2..=17).map(move |column| (row, column))) {
            assert_eq!(grid.area(row, column).try_now().unwrap(), row * column);
        }
        assert!(grid.area(1, 1).try_now().is_err());
    }

    fn every_waiting_call_is_woken_by_its_own_state() {
        let panel = Panel::new();
        let tasks: Vec<_> = SWITCHES.iter().map(|s| Task::waiting((s.off)(&panel))).collect();
        for (switch, task) in SWITCHES.iter().zip(tasks) {
            assert!(!task.is_woken());
            (switch.on)(&panel).unwrap();
            assert!(panel.total().try_now().is_err());
            assert_eq!(task.result().unwrap(), 1);
        }
        assert_eq!(panel.total().try_now().unwrap(), 45);
    }

    fn threads_lose_nothing() {
        let panel = Panel::new();
        let all = || SWITCHES.iter().cycle().take(45 * 40);
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| all().for_each(|switch| (switch.on)(&panel).unwrap()));
                scope.spawn(|| all().for_each(|switch| _ = (switch.off)(&panel).wait().unwrap()));
            }
        });
        assert_eq!(panel.total().wait().unwrap(), 45 * 80);
    }
}
