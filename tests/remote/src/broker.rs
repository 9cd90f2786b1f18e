//! A `nats-server`, and a cluster of three.

use std::process::Command;

use join_calculus::nats::async_nats::{Client, ConnectOptions};
use tempfile::NamedTempFile;

use crate::{DEADLINE, Process};

/// Has the broker choose a free port.
const ANY_PORT: &str = "-1";

/// For a client that waits for its broker's greeting however slow the machine is.
pub fn options() -> ConnectOptions {
    ConnectOptions::new().connection_timeout(DEADLINE)
}

pub struct Broker {
    process: Option<Process>,
    port: String,
    settings: String,
    peers: Option<Peers>,
    file: NamedTempFile,
}

/// A node's place in its cluster.
struct Peers {
    own_port: String,
    ports: Vec<String>,
}

impl Broker {
    /// Starts one on a free port.
    pub fn start() -> Self {
        Self::with("")
    }

    /// Starts one with those lines in its configuration file.
    pub fn with(settings: &str) -> Self {
        Self::node(settings, None)
    }

    fn node(settings: &str, peers: Option<Peers>) -> Self {
        let mut broker = Self {
            process: None,
            port: ANY_PORT.into(),
            settings: settings.into(),
            peers,
            file: NamedTempFile::new().unwrap(),
        };
        broker.restart();
        broker
    }

    /// For its next start.
    pub fn set(&mut self, settings: &str) {
        self.settings = settings.into();
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn is_running(&self) -> bool {
        self.process.is_some()
    }

    pub fn restart(&mut self) {
        self.kill();
        let mut settings = format!("{}\nlame_duck_grace_period: \"10ms\"\n", self.settings);
        if let Some(Peers { own_port, ports }) = &self.peers {
            let route = |port| format!("\"nats://127.0.0.1:{port}\"");
            let routes = ports.iter().map(route).collect::<Vec<_>>().join(", ");
            settings += &format!(
                "cluster {{ name: shops, host: 127.0.0.1, port: {own_port}, routes: [{routes}] }}"
            );
        }
        std::fs::write(&self.file, settings).unwrap();
        let file = self.file.path().to_str().unwrap();
        let arguments = [
            "--addr",
            "127.0.0.1",
            "--port",
            &self.port,
            "--config",
            file,
        ];
        let process = Process::start("nats-server", &arguments);
        let mut ports = vec![("client", &mut self.port)];
        ports.extend(
            self.peers
                .as_mut()
                .map(|peers| ("route", &mut peers.own_port)),
        );
        // It names them in either order.
        for _ in 0..ports.len() {
            let line = process.says("Listening for ");
            let (_, port) = ports
                .iter_mut()
                .find(|(kind, _)| line.starts_with(kind))
                .unwrap();
            **port = line.rsplit(':').next().unwrap().into();
        }
        self.process = Some(process);
    }

    /// Puts it into lame-duck mode, and waits until it has closed its connections and ended.
    pub fn retire(&mut self) {
        let process = self.process.take().unwrap();
        let signal = format!("ldm={}", process.id());
        let sent = Command::new("nats-server")
            .args(["--signal", &signal])
            .status();
        assert!(sent.unwrap().success());
        process.says("Server Exiting");
    }

    pub fn url(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub async fn client(&self) -> Client {
        options().connect(self.url()).await.unwrap()
    }
}

pub struct Cluster {
    pub nodes: [Broker; 3],
}

impl Cluster {
    /// Starts three nodes with those settings, and waits until each has a route to the others.
    pub fn with(settings: &str) -> Self {
        let mut ports = Vec::new();
        let mut nodes = [(); 3].map(|()| {
            let peers = Peers {
                own_port: ANY_PORT.into(),
                ports: ports.clone(),
            };
            let node = Broker::node(settings, Some(peers));
            ports.extend(node.peers.as_ref().map(|peers| peers.own_port.clone()));
            node
        });
        for node in &mut nodes {
            node.peers.as_mut().unwrap().ports = ports.clone();
            for _ in 0..2 {
                node.process
                    .as_ref()
                    .unwrap()
                    .says("Route connection created");
            }
        }
        Self { nodes }
    }

    pub fn urls(&self) -> Vec<String> {
        self.nodes.iter().map(Broker::url).collect()
    }
}
