//! Products in the arms of a `select!`, and after `break`.

use std::future::{pending, ready};

use join_calculus::{Call, join};

use crate::jobs::Jobs;
use crate::polling::Task;

join! {
    def Chooser {
        jobs: Jobs;
        state Up(u8);
        call choose(is_first: bool) -> u8;
        call count_to(end: u8) -> u8;
        call first_above(least: u8) -> u8;
        init new(jobs: Jobs) => Up(0);

        #[spawn(self.jobs)]
        Up(n) & choose(is_first) => async {
            tokio::select! {
                biased;
                step = ready(1), if is_first => Up(n + step) & reply(n + step),
                () = pending() => { Up(0) & reply(0) }
                step = ready(10) => match step { 0 => Up(0) & reply(0), _ => Up(n + step) & reply(n + step) },
            }
        };
        #[spawn(self.jobs)]
        Up(mut n) & count_to(end) => async {
            loop {
                tokio::select! {
                    biased;
                    () = ready(()), if n == end => break Up(n) & reply(n),
                    () = ready(()), if n > end => return Up(n) & reply(0),
                    step = ready(1) => n += step,
                }
            }
        };
        Up(mut n) & first_above(least) => 'search: loop {
            let mut step = 0;
            n += loop {
                step += 1;
                if step == 3 { break step }
            };
            for _ in 0..1 {
                if n > least { break 'search Up(n) & reply(n) }
            }
        };
    }
}

fn run<A: Send>(site: &Chooser, call: Call<'_, A, u8>) -> u8 {
    let task = Task::waiting(call);
    site.jobs.run_one();
    task.result().unwrap()
}

tests! {
    fn an_arm_of_a_select_or_a_break_may_end_the_body() {
        let site = Chooser::new(Jobs::default());
        assert_eq!([true, false].map(|is_first| run(&site, site.choose(is_first))), [1, 11]);
        assert_eq!([15, 3].map(|end| run(&site, site.count_to(end))), [15, 0]);
        assert_eq!(site.first_above(20).try_now().unwrap(), 21);
    }
}
