//! Fallback rules.

use std::thread;

use join_calculus::{ErrorKind, join};

use crate::common::{Pause, kind, pause};
use crate::polling::Task;

join! {
    def Door {
        state Open;
        state Shut;

        call allow() -> bool;
        call inspect(pause: Pause);
        call open(pause: Pause);
        call shut(pause: Pause);
        call ask_inside() -> ErrorKind;

        init opened() => Open;
        init closed() => Shut;

        keep Open & allow() => reply(true);
        allow() => reply(false);
        keep Open & inspect(pause) => pause.here();
        Shut & open(pause) => { pause.here(); Open };
        Open & shut(pause) => { pause.here(); Shut };
        keep Open & ask_inside() => reply(kind(self.allow().wait()));
    }

    def Spares {
        bag Spare(u8);
        call get() -> Option<u8>;
        call restock(pause: Pause);
        init new() => ();
        Spare(n) & get() => reply(Some(n));
        get() => reply(None);
        restock(pause) => { pause.here(); emit!(Spare(1)); };
    }

    /// The checker must see that the fallback runs only while `Started` is absent.
    def Once {
        state Started(u8);
        call start(n: u8) -> u8;
        init new() => ();
        keep Started(first) & start(_) => reply(*first);
        start(n) => Started(n) & reply(n);
    }
}

/// What `ask` gets if it is made while `act` is stopped in its body, and whether it had to wait.
fn ask_during<'a, T, F: Future<Output = T> + Send + 'a>(
    act: impl FnOnce(Pause) + Send,
    ask: F,
) -> (T, bool) {
    let (stop, stopped) = pause();
    let mut task = Task::new(ask);
    let early = thread::scope(|scope| {
        scope.spawn(|| act(stop));
        stopped.until_reached();
        let early = task.poll();
        drop(stopped);
        early
    });
    match early {
        std::task::Poll::Ready(answer) => (answer, false),
        std::task::Poll::Pending => (task.result(), true),
    }
}

tests! {
    fn a_fallback_waits_for_a_reaction_that_keeps_the_molecule() {
        let door = Door::opened();
        let (allowed, waited) = ask_during(|p| door.inspect(p).wait().unwrap(), door.allow());
        assert!(allowed.unwrap() && waited);
    }

    fn a_fallback_waits_for_a_reaction_that_may_produce_the_molecule() {
        let door = Door::closed();
        assert!(!door.allow().try_now().unwrap());
        let (allowed, waited) = ask_during(|p| door.open(p).wait().unwrap(), door.allow());
        assert!(allowed.unwrap() && waited);
    }

    fn a_fallback_waits_for_a_reaction_that_may_emit_the_molecule() {
        let spares = Spares::new();
        let (got, waited) = ask_during(|p| spares.restock(p).wait().unwrap(), spares.get());
        assert_eq!((got.unwrap(), waited), (Some(1), true));
        assert_eq!(spares.get().try_now().unwrap(), None);
    }

    fn a_fallback_does_not_wait_for_a_reaction_that_uses_the_molecule_up() {
        let door = Door::opened();
        let (allowed, waited) = ask_during(|p| door.shut(p).wait().unwrap(), door.allow());
        assert!(!allowed.unwrap() && !waited);
    }

    fn a_fallback_that_waits_for_its_own_caller_is_a_deadlock() {
        assert_eq!(Door::opened().ask_inside().wait().unwrap(), ErrorKind::Deadlock);
    }

    fn a_fallback_refuses_nobody_under_load() {
        let door = Door::opened();
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert!((0..10_000).all(|_| door.allow().wait().unwrap())));
            }
        });
    }

    fn a_fallback_may_produce_the_state_that_it_lacks() {
        let once = &Once::new();
        let firsts = thread::scope(|scope| {
            let starts = [1, 2, 3, 4].map(|n| scope.spawn(move || once.start(n).wait().unwrap()));
            starts.map(|start| start.join().unwrap())
        });
        assert_eq!(firsts, [firsts[0]; 4]);
    }
}
