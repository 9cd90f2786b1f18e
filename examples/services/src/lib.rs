//! What a tokio service usually takes from other crates, each as one definition.

pub mod actor;
pub mod broadcast;
pub mod cache;
pub mod channel;
pub mod pool;
pub mod runner;
pub mod tower;
