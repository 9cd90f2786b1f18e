//! A snapshot, taken while the site is in use.

use join_calculus::Site;

use crate::support::{Buffer, Value, check_outcomes, spawn};

/// The second `put` is the first to be stored, so it allocates what the onlooker reads.
#[test]
fn an_onlooker_sees_a_msg_before_or_after_it_is_stored() {
    check_outcomes(2, 2, || {
        let buffer = Buffer::new();
        buffer.put(Value::new(1)).unwrap();
        let onlooker = spawn(&buffer, |buffer| Site::soup(buffer).count("put"));
        buffer.put(Value::new(2)).unwrap();
        let seen = onlooker.join().unwrap().unwrap();
        assert_eq!(Site::soup(&buffer).count("put"), Some(1));
        seen as u32
    });
}
