use futures_util::{FutureExt, StreamExt};
use join_calculus::{ErrorKind, Site};
use services::broadcast::{Broadcast, Missed};
use services::channel::channel;

use crate::{SECOND, paused};

#[test]
fn the_stream_ends_after_the_last_senders_last_value() {
    paused(async {
        let (sender, receiver) = channel(2);
        for (first, sender) in [(0, sender.clone()), (100, sender)] {
            tokio::spawn(async move {
                for value in first..first + 100 {
                    sender.send(value).await.unwrap();
                }
            });
        }
        let (low, high): (Vec<u32>, Vec<_>) =
            (receiver.collect::<Vec<u32>>().await.into_iter()).partition(|&value| value < 100);
        assert!(low.into_iter().chain(high).eq(0..200));
    });
}

#[test]
fn a_full_channel_makes_its_sender_wait_and_a_dropped_next_loses_nothing() {
    paused(async {
        let (sender, mut receiver) = channel(1);
        assert_eq!(receiver.next().now_or_never(), None);
        sender.send(1).await.unwrap();
        assert_eq!(sender.send(2).try_now().unwrap_err().into_args(), Some(2));
        assert_eq!(receiver.next().await, Some(1));
        sender.send(3).try_now().unwrap();
    });
}

#[test]
fn a_sender_gets_its_value_back_once_the_receiver_has_gone() {
    paused(async {
        let (sender, receiver) = channel(1);
        sender.send(1).await.unwrap();
        let (waiting, ()) = tokio::join!(biased; sender.send(2), async { drop(receiver) });
        for (error, value) in [(waiting, 2), (sender.send(3).await, 3)] {
            let error = error.unwrap_err();
            assert_eq!(
                (error.kind(), error.into_args()),
                (ErrorKind::Closed, Some(value))
            );
        }
    });
}

#[test]
fn a_slow_subscriber_delays_nobody_and_is_told_what_it_has_missed() {
    paused(async {
        let broadcast = Broadcast::new(2);
        broadcast.send(0).unwrap();
        let mut quick = broadcast.subscribe().await.unwrap();
        let mut slow = broadcast.subscribe().await.unwrap();
        {
            let mut stalled = std::pin::pin!(slow.receive());
            assert_eq!(stalled.as_mut().now_or_never(), None);
            for value in 1..=5 {
                broadcast.send(value).unwrap();
                assert_eq!(quick.receive().await, Ok(value));
            }
            assert_eq!(stalled.await, Err(Missed::Lagged(3)));
        }
        assert_eq!(slow.receive().await, Ok(4));
    });
}

#[test]
fn subscribers_get_what_was_sent_before_the_end() {
    paused(async {
        let broadcast = Broadcast::new(2);
        let mut late = broadcast.subscribe().await.unwrap();
        let mut waiting = broadcast.subscribe().await.unwrap();
        let waiting =
            tokio::spawn(async move { [waiting.receive().await, waiting.receive().await] });
        tokio::time::sleep(SECOND).await;
        broadcast.send(1).unwrap();
        Site::close(&broadcast);
        assert_eq!(waiting.await.unwrap(), [Ok(1), Err(Missed::Closed)]);
        assert_eq!(
            [late.receive().await, late.receive().await],
            [Ok(1), Err(Missed::Closed)]
        );
    });
}
