macro_rules! panel {
    ($($Off:ident $On:ident $flip:ident),*) => {
        join_calculus::join! {
            def Panel {
                $(
                    state $Off;
                    state $On;
                    msg $flip();
                    $Off & $flip() => $On;
                )*
                state Alarm;
                msg test();
                init new() => $($Off)&*;

                $(keep $On &)* test() => Alarm;
            }
        }
    };
}

panel! {
    Off0 On0 flip0, Off1 On1 flip1, Off2 On2 flip2, Off3 On3 flip3, Off4 On4 flip4,
    Off5 On5 flip5, Off6 On6 flip6, Off7 On7 flip7, Off8 On8 flip8, Off9 On9 flip9,
    Off10 On10 flip10, Off11 On11 flip11, Off12 On12 flip12, Off13 On13 flip13, Off14 On14 flip14,
    Off15 On15 flip15, Off16 On16 flip16, Off17 On17 flip17, Off18 On18 flip18, Off19 On19 flip19
}

fn main() {}
