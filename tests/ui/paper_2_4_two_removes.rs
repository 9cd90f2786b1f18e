#![allow(dead_code)]

#[path = "../../examples/steps.rs"]
mod example;

async fn user(slot: example::Vacant<u32>) -> Result<(), join_calculus::ErrorKind> {
    let slot = slot.insert(0).await?;
    let (_, slot) = slot.remove().await?;
    let _ = slot.remove().await?;
    Ok(())
}

fn main() {}
