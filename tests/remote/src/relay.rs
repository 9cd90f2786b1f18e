//! A way to a broker that a test can break.

use join_calculus::nats::async_nats::Client;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::{Broker, options};

pub struct Relay {
    url: String,
    /// What is to be lost. It is cleared once it has been.
    doomed: watch::Sender<Option<&'static str>>,
    is_held: watch::Sender<bool>,
    task: JoinHandle<()>,
}

impl Relay {
    /// It carries one connection at a time.
    pub async fn to(broker: &Broker) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (url, target) = (listener.local_addr().unwrap().to_string(), broker.url());
        let doomed = watch::Sender::new(None);
        let (is_held, held) = watch::channel(false);
        let shared = doomed.clone();
        let task = tokio::spawn(async move {
            while let Ok((mut near, _)) = listener.accept().await {
                let mut held = held.clone();
                _ = held.wait_for(|&is_held| !is_held).await;
                let Ok(mut far) = TcpStream::connect(&target).await else {
                    continue;
                };
                let (near, far) = (near.split(), far.split());
                tokio::select! {
                    biased;
                    _ = held.changed() => {}
                    _ = carry(near.0, far.1, &shared) => {}
                    _ = carry(far.0, near.1, &shared) => {}
                }
            }
        });
        Self {
            url,
            doomed,
            is_held,
            task,
        }
    }

    pub async fn client(&self) -> Client {
        let options = options().ignore_discovered_servers();
        options.connect(&self.url).await.unwrap()
    }

    /// Loses the next message that has `words` in it, in either direction, and cuts the connection.
    pub fn lose(&self, words: &'static str) {
        self.doomed.send_replace(Some(words));
    }

    /// Cuts the connection, and makes no other while it is held.
    pub fn hold(&self, is_held: bool) {
        self.is_held.send_replace(is_held);
    }

    pub async fn has_lost_it(&self) {
        self.doomed
            .subscribe()
            .wait_for(Option::is_none)
            .await
            .unwrap();
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn carry(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    doomed: &watch::Sender<Option<&'static str>>,
) -> std::io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let length = from.read(&mut buffer).await?;
        let text = String::from_utf8_lossy(&buffer[..length]);
        let is_lost =
            doomed.send_if_modified(|words| words.take_if(|w| text.contains(*w)).is_some());
        if length == 0 || is_lost {
            return Ok(());
        }
        to.write_all(&buffer[..length]).await?;
    }
}
