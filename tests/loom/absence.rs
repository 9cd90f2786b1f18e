//! Fallbacks, against reactions that are on their way.

use join_calculus::join;

use crate::support::{Value, check, spawn};

join! {
    def Door {
        state Open(Value);
        call allow() -> Option<u32>;
        init new() => Open(Value::new(0));
        keep Open(count) & allow() => reply(Some(count.add(1)));
        allow() => reply(None);
    }

    def Delivery {
        state Note;
        state Spare;
        bag Parcel(Value);
        msg deliver();
        call look() -> bool;
        init new() => Spare;
        Spare & deliver() => Parcel(Value::new(1)) & Note;
        Note & Parcel(_) & look() => reply(true);
        Parcel(_) & look() => reply(false);
    }
}

#[test]
fn a_fallback_refuses_nobody_while_the_state_is_kept() {
    check(3, || {
        let door = Door::new();
        let other = spawn(&door, |door| door.allow().wait().unwrap().unwrap());
        let mine = loom::future::block_on(door.allow()).unwrap().unwrap();
        assert_eq!(mine + other.join().unwrap(), 3);
    });
}

#[test]
fn products_appear_together() {
    check(3, || {
        let site = Delivery::new();
        let other = spawn(&site, |site| site.deliver().unwrap());
        assert!(site.look().wait().unwrap());
        other.join().unwrap();
    });
}
