//! Sites across processes, through a real `nats-server`.

/// Tests, each with a broker of its own and a deadline.
macro_rules! tests {
    ($(async fn $name:ident($broker:pat_param) $body:block)*) => {$(
        #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
        async fn $name() {
            let $broker = join_remote_tests::Broker::start();
            tokio::time::timeout(join_remote_tests::DEADLINE, async $body).await.expect("the test hangs");
        }
    )*};
}

mod calls;
mod common;
mod deployments;
mod killing;
mod limits;
mod losses;
mod released;
mod setup;
mod strangers;

#[test]
fn misuse_does_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
