//! The protocol of the `steps` example as straight-line code, blocking and async. `?` does the work
//! of a continuation monad, and each reply has its own type, so there is no cast.
//!
//! Section 2.4 of Crafa and Padovani, *On the chemistry of typestate-oriented actors*.

#[path = "steps.rs"]
#[allow(
    dead_code,
    clippy::duplicate_mod,
    reason = "only its definition is used"
)]
mod steps;

use join_calculus::ErrorKind;

use self::steps::{Slot, Vacant};

fn blocking(slot: Vacant<u32>) -> Result<[u32; 3], ErrorKind> {
    let slot = slot.insert(0).wait()?;
    let (first, slot) = slot.remove().wait()?;
    let slot = slot.insert(2).wait()?;
    let (second, slot) = slot.remove().wait()?;
    let slot = slot.insert(4).wait()?;
    let (third, _) = slot.remove().wait()?;
    Ok([first, second, third])
}

async fn awaiting(slot: Vacant<u32>) -> Result<[u32; 3], ErrorKind> {
    let slot = slot.insert(0).await?;
    let (first, slot) = slot.remove().await?;
    let slot = slot.insert(2).await?;
    let (second, slot) = slot.remove().await?;
    let slot = slot.insert(4).await?;
    let (third, _) = slot.remove().await?;
    Ok([first, second, third])
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let blocked = blocking(Slot::new())?;
    let awaited = futures_executor::block_on(awaiting(Slot::new()))?;
    println!("blocking: {blocked:?}\nasync: {awaited:?}");
    assert_eq!([blocked, awaited], [[0, 2, 4]; 2]);
    Ok(())
}
