//! Panics in bodies and wakers.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use join_calculus::{ErrorKind, join};

use crate::common::{Buffer, kind};
use crate::polling::Task;

join! {
    def Fragile {
        state Whole(Arc<()>);
        call smash(value: Arc<()>);
        msg drop_it();
        call left();
        call right();
        call stuck(value: u8);
        msg key();
        init new(value: Arc<()>) => Whole(value);
        keep Whole(_) & smash(_) => panic!("smashed");
        Whole(_) & drop_it() => panic!("dropped");
        left() & right() => panic!("clashed");
        key() & stuck(_) => ();
    }
}

tests! {
    fn a_panic_fails_its_call_and_poisons_the_site() {
        let value = Arc::new(());
        let site = Fragile::new(Arc::clone(&value));
        let waiting = Task::waiting(site.stuck(1));
        let error = site.smash(Arc::clone(&value)).wait().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Panicked);
        assert!(error.into_args().is_none());
        let error = waiting.result().unwrap_err();
        assert_eq!((error.kind(), error.into_args()), (ErrorKind::Poisoned, Some(1)));
        assert_eq!(site.stuck(2).wait().unwrap_err().into_args(), Some(2));
        assert_eq!(kind(site.stuck(3).try_now()), ErrorKind::Poisoned);
        assert_eq!(kind(site.key()), ErrorKind::Poisoned);
        drop(site);
        assert_eq!(Arc::strong_count(&value), 1);
    }

    fn a_panic_does_not_reach_the_sender_of_a_msg() {
        let site = Fragile::new(Arc::new(()));
        site.drop_it().unwrap();
        assert_eq!(kind(site.drop_it()), ErrorKind::Poisoned);
    }

    fn a_panic_fails_every_call_of_its_rule() {
        let site = Fragile::new(Arc::new(()));
        let left = Task::waiting(site.left());
        assert_eq!(kind(site.right().wait()), ErrorKind::Panicked);
        assert_eq!(kind(left.result()), ErrorKind::Panicked);
    }

    fn a_waker_that_panics_harms_nobody_else() {
        struct Bomb;
        impl Wake for Bomb {
            fn wake(self: Arc<Self>) {
                panic!("a bad waker");
            }
        }
        let (buffer, waker) = (Buffer::new(), Waker::from(Arc::new(Bomb)));
        let call = pin!(buffer.remove());
        assert!(call.poll(&mut Context::from_waker(&waker)).is_pending());
        buffer.put(1).unwrap();
        assert_eq!(buffer.remove().wait().unwrap(), 1);
    }
}
