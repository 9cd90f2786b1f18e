//! A thread and a task meet, and swap values. One rule answers both calls.

use std::thread;

use join_calculus::{ErrorKind, join};

join! {
    def Exchange<T> {
        call swap(mine: T) -> T;

        init new() => ();

        a @ swap(x) & b @ swap(y) => a.reply(y) & b.reply(x);
    }
}

pub(crate) fn main() -> anyhow::Result<()> {
    let exchange = Exchange::new();
    let theirs = exchange.clone();
    let thread = thread::spawn(move || -> Result<Vec<_>, ErrorKind> {
        let swap = |round| Ok(theirs.swap(format!("ping {round}")).wait()?);
        (1..=3).map(swap).collect()
    });
    let task = async {
        let mut got = Vec::new();
        for round in 1..=3 {
            got.push(exchange.swap(format!("pong {round}")).await?);
        }
        anyhow::Ok(got)
    };
    let task_got = futures_executor::block_on(task)?;
    let thread_got = thread.join().expect("it does not panic")?;
    println!("the task got {task_got:?}\nthe thread got {thread_got:?}");
    assert_eq!(task_got, ["ping 1", "ping 2", "ping 3"]);
    assert_eq!(thread_got, ["pong 1", "pong 2", "pong 3"]);
    Ok(())
}
