#![allow(dead_code)]

#[path = "../../examples/steps.rs"]
mod example;

fn main() -> Result<(), join_calculus::ErrorKind> {
    let occupied = example::Slot::new().insert(4).wait()?;
    let _ = occupied.insert(9);
    let (_, vacant) = occupied.remove().wait()?;
    let _ = vacant.remove();
    let _ = vacant.clone();
    let _forged: example::Vacant<u32> = example::Vacant;
    Ok(())
}
