use join_calculus::ErrorKind;
use services::tower::Greeter;
use tokio::time::Instant;
use tower::{Service, ServiceExt};

use crate::{SECOND, paused};

#[test]
fn its_futures_outlive_it_and_a_late_request_comes_back() {
    paused(async {
        let (mut greeter, start) = (Greeter::new(SECOND * 2, SECOND * 3), Instant::now());
        let [first, second, third] =
            ["a", "b", "c"].map(|name| tokio::spawn(greeter.call(name.into())));
        drop(greeter);
        assert_eq!(first.await.unwrap().unwrap(), "hello, a");
        assert_eq!(second.await.unwrap().unwrap(), "hello, b");
        let error = third.await.unwrap().unwrap_err();
        assert_eq!(
            (error.kind(), start.elapsed()),
            (ErrorKind::TimedOut, SECOND * 3)
        );
        assert_eq!(error.into_args().unwrap(), "c");
    });
}

#[test]
fn it_goes_under_towers_layers() {
    paused(async {
        let service = Greeter::new(SECOND, SECOND).map_response(|text| text.len());
        let service = service.map_err(tower::BoxError::from).boxed_clone();
        assert_eq!(service.oneshot("a".into()).await.unwrap(), 8);
    });
}
