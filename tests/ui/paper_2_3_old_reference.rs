#![allow(dead_code)]

#[path = "../../examples/steps.rs"]
mod example;

fn main() -> Result<(), join_calculus::ErrorKind> {
    let vacant = example::Slot::new();
    let occupied = vacant.insert(4).wait()?;
    let _ = vacant.insert(0);
    let _ = occupied.remove();
    let _ = occupied.remove();
    Ok(())
}
