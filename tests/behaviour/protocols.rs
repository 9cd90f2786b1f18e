//! Correct protocols, which the checker must accept and the engine must run.

use std::sync::Arc;

use join_calculus::join;

use crate::polling::Task;

enum Popped<T: Send + 'static> {
    Last(T, Bare<T>),
    More(T, Stocked<T>),
}

join! {
    def RwLock<T: Sync> {
        state Free(Arc<T>);
        state Shared(Arc<T>, usize);

        call read() -> Read<T>;
        call write() -> Write<T>;
        view Read(pub Arc<T>);
        view Write(pub Arc<T>);

        init new(value: T) => Free(Arc::new(value));

        Free(value) & read() => Shared(Arc::clone(&value), 1) & reply(Read(value));
        keep Shared(value, readers) & read() => { *readers += 1; reply(Read(Arc::clone(value))) };
        Shared(value, readers) & Read(_).drop() => match readers {
            1 => Free(value),
            _ => Shared(value, readers - 1),
        };
        Free(value) & write() => reply(Write(value));
        Write(value).drop() => Free(value);
    }

    def TryLock {
        state Free;
        call try_lock() -> Option<Guard>;
        view Guard { msg unlock(self); }

        init new() => Free;

        Free & try_lock() => reply(Some(Guard));
        try_lock() => reply(None);
        Guard.unlock() => Free;
        Guard.drop() => Free;
    }

    def File {
        state Shut;
        state Open(std::str::Chars<'static>);

        view Closed { call open(self, text: Option<&'static str>) -> Result<Opened, Closed>; }
        view Opened {
            call read(&self) -> Option<char>;
            call close(self) -> Closed;
        }

        init new() -> Closed => Shut & reply(Closed);

        Shut & Closed.open(text) => match text {
            Some(text) => Open(text.chars()) & reply(Ok(Opened)),
            None => Shut & reply(Err(Closed)),
        };
        keep Open(text) & Opened.read() => reply(text.next());
        Open(_) & Opened.close() => Shut & reply(Closed);
        Open(_) & Opened.drop() => Shut;
        Closed.drop() => ();
    }

    def Eventual<T: Clone> {
        state Pending;
        state Settled(Option<T>);

        view Promise { msg resolve(self, value: T); }
        view Future { call get(&self) -> Option<T>; }

        init new() -> (Promise<T>, Future<T>) => Pending & reply((Promise, Future));

        Pending & Promise.resolve(value) => Settled(Some(value));
        Pending & Promise.drop() => Settled(None);
        keep Settled(value) & Future.get() => reply(value.clone());
        Future.drop() => ();
    }

    def Stack<T> {
        state Nil;
        state Top(T, Vec<T>);

        view Bare { call push(self, value: T) -> Stocked<T>; }
        view Stocked {
            call push(self, value: T) -> Stocked<T>;
            call pop(self) -> Popped<T>;
        }

        init new() -> Bare<T> => Nil & reply(Bare);

        Nil & Bare.push(value) => Top(value, Vec::new()) & reply(Stocked);
        Top(top, mut rest) & Stocked.push(value) => { rest.push(top); Top(value, rest) & reply(Stocked) };
        Top(top, mut rest) & Stocked.pop() => match rest.pop() {
            Some(next) => Top(next, rest) & reply(Popped::More(top, Stocked)),
            None => Nil & reply(Popped::Last(top, Bare)),
        };
        _.drop() => ();
    }

    /// The view is handed out before its state exists, and a msg of the site's own brings it.
    def Warmup {
        state Cold;
        state Warming;
        state Warm;
        call start() -> Engine;
        msg warmed();
        msg abort();
        view Engine { call run(self); }

        init new() => Cold;

        Cold & start() => Warming & warmed() & reply(Engine);
        Warming & warmed() => Warm;
        Warming & abort() => ();
        Warm & Engine.run() => Cold;
        Warm & Engine.drop() => Cold;
    }
}

macro_rules! lamps {
    ($($Off:ident $On:ident $Lit:ident $on:ident),*) => {
        join! {
            def Lamps {
                $(
                    state $Off;
                    state $On;
                    call $on() -> $Lit;
                    view $Lit { call off(self); }
                    $Off & $on() => $On & reply($Lit);
                    $On & $Lit.off() => $Off;
                    $On & $Lit.drop() => $Off;
                )*
                init new() => $($Off)&*;
            }
        }

        fn switch_all(lamps: &Lamps) {
            $(let $on = lamps.$on().try_now().unwrap();)*
            $(assert!(lamps.$on().try_now().is_err());)*
            $($on.off().try_now().unwrap();)*
            $(drop(lamps.$on().try_now().unwrap());)*
        }
    };
}

lamps! {
    Off0 On0 Lit0 on0, Off1 On1 Lit1 on1, Off2 On2 Lit2 on2, Off3 On3 Lit3 on3,
    Off4 On4 Lit4 on4, Off5 On5 Lit5 on5, Off6 On6 Lit6 on6, Off7 On7 Lit7 on7,
    Off8 On8 Lit8 on8, Off9 On9 Lit9 on9, Off10 On10 Lit10 on10, Off11 On11 Lit11 on11,
    Off12 On12 Lit12 on12, Off13 On13 Lit13 on13, Off14 On14 Lit14 on14, Off15 On15 Lit15 on15,
    Off16 On16 Lit16 on16, Off17 On17 Lit17 on17, Off18 On18 Lit18 on18, Off19 On19 Lit19 on19,
    Off20 On20 Lit20 on20, Off21 On21 Lit21 on21, Off22 On22 Lit22 on22, Off23 On23 Lit23 on23,
    Off24 On24 Lit24 on24, Off25 On25 Lit25 on25, Off26 On26 Lit26 on26, Off27 On27 Lit27 on27,
    Off28 On28 Lit28 on28, Off29 On29 Lit29 on29, Off30 On30 Lit30 on30, Off31 On31 Lit31 on31,
    Off32 On32 Lit32 on32, Off33 On33 Lit33 on33, Off34 On34 Lit34 on34, Off35 On35 Lit35 on35,
    Off36 On36 Lit36 on36, Off37 On37 Lit37 on37, Off38 On38 Lit38 on38, Off39 On39 Lit39 on39
}

tests! {
    fn a_read_write_lock_has_any_number_of_readers() {
        let lock = RwLock::new(1);
        let mut readers: Vec<_> = (0..100).map(|_| lock.read().try_now().unwrap()).collect();
        let writer = Task::waiting(lock.write());
        readers.truncate(1);
        assert!(!writer.is_woken());
        drop(readers);
        let mut writer = writer.result().unwrap();
        let reader = Task::waiting(lock.read());
        *Arc::get_mut(&mut writer).unwrap() = 2;
        drop(writer);
        assert_eq!(**reader.result().unwrap(), 2);
    }

    fn a_try_lock_refuses_only_while_it_is_held() {
        let lock = TryLock::new();
        let try_lock = || lock.try_lock().wait().unwrap();
        let guard = try_lock().unwrap();
        assert!(try_lock().is_none());
        guard.unlock().unwrap();
        assert!(try_lock().is_some() && try_lock().is_some());
    }

    fn a_file_may_fail_to_open() {
        let closed = File::new().open(None).wait().unwrap().unwrap_err();
        let file = closed.open(Some("ab")).wait().unwrap().unwrap();
        assert!(std::iter::from_fn(|| file.read().wait().unwrap()).eq(['a', 'b']));
        assert!(file.close().wait().unwrap().open(Some("")).wait().unwrap().is_ok());
    }

    fn a_future_is_resolved_or_broken() {
        let (promise, future) = Eventual::new();
        let early = Task::waiting(future.get());
        promise.resolve(5).unwrap();
        assert_eq!((early.result().unwrap(), future.get().wait().unwrap()), (Some(5), Some(5)));
        let (_, future) = Eventual::<u8>::new();
        assert_eq!(future.get().wait().unwrap(), None);
    }

    fn a_stack_knows_when_it_is_empty() {
        let stack = Stack::new().push(1).wait().unwrap().push(2).wait().unwrap();
        let Popped::More(2, stack) = stack.pop().wait().unwrap() else { panic!("expected 2") };
        let Popped::Last(1, bare) = stack.pop().wait().unwrap() else { panic!("expected 1") };
        assert!(bare.push(3).try_now().is_ok());
    }

    fn a_view_may_wait_for_a_msg_of_its_site() {
        let site = Warmup::new();
        site.start().wait().unwrap().run().try_now().unwrap();
        assert!(site.start().try_now().is_ok());
    }

    fn forty_independent_protocols_share_a_site() {
        let lamps = Lamps::new();
        switch_all(&lamps);
        switch_all(&lamps);
    }
}
