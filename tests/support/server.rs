//! A throw-away server in a temporary folder, on a Unix socket and at most loopback besides.

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use tempfile::TempDir;

use super::clock::Clock;
use super::{Client, release, wait_until};

pub fn server_binary() -> String {
    env::var("REDIS_SERVER").unwrap_or_else(|_| "redis-server".into())
}

pub fn module_path() -> PathBuf {
    let path = env::var_os("EXZSET_MODULE").map(PathBuf::from).unwrap_or_else(|| {
        // Cargo leaves the library in `deps`, where tests run, and which is beside `examples`.
        let library = format!("../deps/libexzset{}", env::consts::DLL_SUFFIX);
        env::current_exe().expect("a path to this program").with_file_name(library)
    });
    path.canonicalize().unwrap_or_else(|error| panic!("no module at {}: {error}", path.display()))
}

pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a port on loopback");
    listener.local_addr().expect("an address").port()
}

/// A server that replicas can reach.
pub fn listening(options: &str) -> Server {
    listening_as(|| Launch::new().options(options))
}

/// Another test may take a free port first, hence the retries.
pub fn listening_as(launch: impl Fn() -> Launch) -> Server {
    let start = || launch().port(free_port()).try_start();
    start().or_else(|_| start()).or_else(|_| start()).expect("the server starts")
}

/// How to start a server.
pub struct Launch {
    /// The library and its load arguments, or nothing for a plain server.
    module: Vec<String>,
    options: Vec<String>,
    /// A program and its options, which runs the server.
    wrapper: Vec<String>,
    port: u16,
    clock: Option<Clock>,
    folder: TempDir,
}

impl Launch {
    /// A server with this build of the module.
    pub fn new() -> Self {
        Self::plain().module(&module_path())
    }

    pub fn plain() -> Self {
        let folder = TempDir::with_prefix("exzset").expect("a temporary folder");
        let (module, options, wrapper) = Default::default();
        Self { module, options, wrapper, port: 0, clock: None, folder }
    }

    pub fn module(mut self, path: &Path) -> Self {
        self.module = vec!["--loadmodule".into(), path.display().to_string()];
        self
    }

    pub fn module_args(mut self, words: &str) -> Self {
        self.module.extend(words.split_whitespace().map(String::from));
        self
    }

    /// Command-line options, such as `--appendonly yes`.
    pub fn options(mut self, words: &str) -> Self {
        self.options.extend(words.split_whitespace().map(String::from));
        self
    }

    pub fn under(self, wrapper: Vec<String>) -> Self {
        Self { wrapper, ..self }
    }

    /// Lets [`Server::shift_clock`] set the server's wall clock. It needs Linux.
    pub fn shiftable_clock(self) -> Self {
        Self { clock: Some(Clock::new(self.folder())), ..self }
    }

    /// Also listens on this port of loopback.
    pub fn port(mut self, port: u16) -> Self {
        self.port = port;
        self
    }

    /// The data folder, for files that the server should find when it starts.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    #[track_caller]
    pub fn start(self) -> Server {
        self.try_start().unwrap_or_else(|log| panic!("the server did not start:\n{log}"))
    }

    /// Returns the log of a server that exits instead of starting.
    pub fn try_start(self) -> Result<Server, String> {
        let mut server = Server { process: self.spawn(), launch: self };
        server.await_start()?;
        Ok(server)
    }

    fn spawn(&self) -> Child {
        let binary = server_binary();
        let mut words = self.wrapper.iter().chain([&binary]);
        let mut command = Command::new(words.next().expect("a program"));
        command.args(words);
        command.args(["--bind", "127.0.0.1", "--port", &self.port.to_string(), "--save", ""]);
        command.arg("--dir").arg(self.folder()).args(["--logfile", "log"]);
        command.arg("--unixsocket").arg(self.folder().join("socket"));
        if release().version >= (7, 0, 0) {
            command.args(["--enable-debug-command", "yes", "--enable-module-command", "yes"]);
        }
        if let Some(clock) = &self.clock {
            clock.give_to(&mut command);
        }
        command.args(&self.module).args(&self.options);
        let output = fs::File::options().create(true).append(true).open(self.folder().join("log"));
        command
            .stdout(Stdio::null())
            .stderr(output.expect("a log file"))
            .spawn()
            .expect("a server process")
    }
}

/// A running server. Dropping it ends the process and deletes the folder.
pub struct Server {
    process: Child,
    launch: Launch,
}

impl Server {
    #[track_caller]
    pub fn start() -> Self {
        Launch::new().start()
    }

    pub fn socket(&self) -> PathBuf {
        self.folder().join("socket")
    }

    pub fn url(&self) -> String {
        format!("redis+unix://{}", self.socket().display())
    }

    #[track_caller]
    pub fn client(&self) -> Client {
        Client::connect(&self.url()).expect("the server accepts connections")
    }

    pub fn port(&self) -> u16 {
        self.launch.port
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn folder(&self) -> &Path {
        self.launch.folder()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder().join("log")).unwrap_or_default()).into()
    }

    /// Puts the wall clock this far ahead of the true time, or behind it, until the next shift and
    /// across restarts. It runs on from there, and the monotonic clock notices nothing.
    pub fn shift_clock(&self, milliseconds: i64) {
        self.launch.clock.as_ref().expect("a launch with a shiftable clock").shift(milliseconds);
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).expect("the server can be ended");
    }

    /// Kills the server, and starts it again on the files that it left.
    #[track_caller]
    pub fn restart(&mut self) {
        self.kill();
        self.process = self.launch.spawn();
        self.await_start().unwrap_or_else(|log| panic!("the server did not restart:\n{log}"));
    }

    fn await_start(&mut self) -> Result<(), String> {
        let (url, mut exited) = (self.url(), false);
        wait_until("the server answers or exits", || {
            exited = self.process.try_wait().expect("the server's status").is_some();
            let ping = Client::connect(&url).and_then(|mut client| client.try_call(["PING"]));
            exited || ping.is_ok_and(|reply| reply == "PONG")
        });
        if exited { Err(self.log()) } else { Ok(()) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        let log = self.log();
        if std::thread::panicking() {
            let tail: Vec<_> = log.lines().rev().take(30).collect();
            tail.iter().rev().for_each(|line| eprintln!("server: {line}"));
        } else {
            // The module survives its own panics, so a test could pass without noticing one.
            assert!(!log.contains("exzset has a bug"), "{log}");
        }
    }
}
