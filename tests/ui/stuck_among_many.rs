macro_rules! panel {
    ($($Off:ident $On:ident $flip:ident),*) => {
        join_calculus::join! {
            def Panel {
                $(
                    state $Off;
                    state $On;
                    msg $flip();
                    keep Power & $Off & $flip() => $On;
                    keep Power & $On & $flip() => $Off;
                )*
                state Power;
                state Fuse;
                call service() -> Hatch;
                view Hatch { call shut(self); }
                init new() => Power & Fuse $(& $Off)*;

                keep Fuse & service() => reply(Hatch);
                Fuse & Hatch.shut() => ();
                Hatch.drop() => ();
            }
        }
    };
}

panel! {
    Off0 On0 flip0, Off1 On1 flip1, Off2 On2 flip2, Off3 On3 flip3, Off4 On4 flip4,
    Off5 On5 flip5, Off6 On6 flip6, Off7 On7 flip7, Off8 On8 flip8, Off9 On9 flip9,
    Off10 On10 flip10, Off11 On11 flip11, Off12 On12 flip12, Off13 On13 flip13, Off14 On14 flip14,
    Off15 On15 flip15, Off16 On16 flip16, Off17 On17 flip17, Off18 On18 flip18, Off19 On19 flip19,
    Off20 On20 flip20, Off21 On21 flip21, Off22 On22 flip22, Off23 On23 flip23, Off24 On24 flip24,
    Off25 On25 flip25, Off26 On26 flip26, Off27 On27 flip27, Off28 On28 flip28, Off29 On29 flip29,
    Off30 On30 flip30, Off31 On31 flip31, Off32 On32 flip32, Off33 On33 flip33, Off34 On34 flip34,
    Off35 On35 flip35, Off36 On36 flip36, Off37 On37 flip37, Off38 On38 flip38, Off39 On39 flip39
}

fn main() {}
