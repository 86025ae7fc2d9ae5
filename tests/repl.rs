//! `hotleaf repl`, fed from a pipe and typed at on a terminal.

use std::io::Write;
use std::process::{Command, Stdio};

/// The status, output and errors of a session that is given `input`.
fn piped(flags: &[&str], input: impl AsRef<[u8]>) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hotleaf"));
    command.arg("repl").args(flags).stdin(Stdio::piped());
    let command = command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    (child.stdin.take().unwrap().write_all(input.as_ref())).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let status = output.status.code().unwrap();
    (status, text(output.stdout), text(output.stderr))
}

#[track_caller]
fn assert_prints(input: impl AsRef<[u8]>, expected: &str) {
    assert_eq!(piped(&[], input), (0, expected.into(), String::new()));
}

#[test]
fn values_are_echoed_as_inside_a_container() {
    let input = "var a = 2\na * 21\n\n\"x\\n\"\n[a, null]\nprint(\"x\")\na;\nnull";
    assert_prints(input, "42\n\"x\\n\"\n[2, null]\nx\nnull\n");
}

#[test]
fn input_goes_on_until_it_is_complete() {
    assert_prints(
        "fn f(n) {\n\n  n +\n 1\n}\nf(\n1)\n\"a\nb\"\n",
        "2\n\"a\\nb\"\n",
    );
    let (status, _, errors) = piped(&[], "fn f() {\n");
    assert!(status == 0 && errors.contains("<input 1>:1:"), "{errors}");
}

#[test]
fn compiled_code_sees_a_redefinition() {
    let input = "fn step() { 1 }
        fn run() { var t = 0; for i in 0..5000 { t += step(); } t }
        run()
        fn step() { 2 }
        run()
        const k = 1
        const k = k + 1
        k";
    let (_, output, stats) = piped(&["--stats"], input);
    assert_eq!(output, "5000\n10000\n2\n");
    assert_eq!(stats.contains("step (<input 4>:1)"), cfg!(feature = "jit"));
}

#[test]
fn an_error_keeps_what_ran_and_withdraws_the_rest() {
    let input = "var a = [1]
        var b = 2; var a = 1 / 0; var c = 3
        var a = nothing
        [a, b]
        c";
    let (status, output, errors) = piped(&[], input);
    assert_eq!((status, &*output), (0, "[[1], 2]\n"));
    assert!(errors.contains("ZeroDivisionError") && errors.contains("<input 3>:1:"));
    assert!(errors.contains("<input 5>:1:") && !errors.contains("NameError"));
}

#[test]
fn a_limit_ends_only_the_input() {
    let input = "var n = 0\nloop { n += 1; }\nn > 0";
    let (status, output, errors) = piped(&["--timeout=0.2"], input);
    assert_eq!((status, &*output), (0, "true\n"));
    assert!(errors.contains("timeout"), "{errors}");
}

#[test]
fn exit_ends_the_session() {
    assert_eq!(piped(&[], "1\nexit(7)\n2"), (7, "1\n".into(), "".into()));
    assert_prints("exit()\n2", "");
}

#[test]
fn code_and_read_line_share_the_pipe() {
    assert_prints("var name = read_line()\nAda\nname", "\"Ada\"\n");
    assert_eq!(piped(&["--sandbox"], "1 + 1").1, "2\n");
}

#[test]
fn piped_text_is_decoded_as_source_is() {
    let text = "\u{feff}var é = 1\r\né + 1\r\n";
    assert_prints(text, "2\n");
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_prints(wide, "2\n");
}

#[cfg(unix)]
mod on_a_terminal {
    use std::fs::File;
    use std::io::{Read, Write};
    use std::os::fd::{AsRawFd, FromRawFd};
    use std::os::unix::process::CommandExt;
    use std::path::Path;
    use std::process::{Child, Command};
    use std::ptr::null_mut;

    const PATIENCE_MILLISECONDS: i32 = 60_000;

    /// `hotleaf` with no arguments, on a pseudo-terminal of its own.
    struct Terminal {
        child: Child,
        screen: File,
        unread: String,
    }

    impl Terminal {
        fn open(state: &Path, no_color: &str) -> Terminal {
            let (mut ours, mut theirs) = (0, 0);
            // SAFETY: the last three arguments may be null, and the new descriptors have no owner.
            let (screen, device) = unsafe {
                let status =
                    libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), null_mut());
                assert_eq!(status, 0);
                (File::from_raw_fd(ours), File::from_raw_fd(theirs))
            };
            let mut command = Command::new(env!("CARGO_BIN_EXE_hotleaf"));
            command.env("XDG_STATE_HOME", state).env("TERM", "xterm");
            command.env("NO_COLOR", no_color);
            let stream = || device.try_clone().unwrap();
            command.stdin(stream()).stdout(stream()).stderr(stream());
            // SAFETY: both calls are async-signal-safe. They make Ctrl-C reach the child.
            unsafe {
                command.pre_exec(|| {
                    libc::setsid();
                    libc::ioctl(libc::STDIN_FILENO, libc::TIOCSCTTY as _, 0);
                    Ok(())
                });
            }
            Terminal {
                child: command.spawn().unwrap(),
                screen,
                unread: String::new(),
            }
        }

        /// Gives all that appears before `text` does.
        #[track_caller]
        fn wait_for(&mut self, text: &str) -> String {
            while !self.unread.contains(text) {
                let mut request = libc::pollfd {
                    fd: self.screen.as_raw_fd(),
                    events: libc::POLLIN,
                    revents: 0,
                };
                // SAFETY: the pointer is to the one request that the count announces.
                let ready = unsafe { libc::poll(&mut request, 1, PATIENCE_MILLISECONDS) };
                assert_eq!(ready, 1, "no {text:?} in {:?}", self.unread);
                let mut bytes = [0; 4096];
                let count = self.screen.read(&mut bytes).unwrap();
                self.unread += &String::from_utf8_lossy(&bytes[..count]);
            }
            let (before, after) = self.unread.split_once(text).unwrap();
            let before = before.to_owned();
            self.unread = after.to_owned();
            before
        }

        fn press(&mut self, keys: &str) {
            self.screen.write_all(keys.as_bytes()).unwrap();
        }

        /// Types a line at the next such prompt.
        #[track_caller]
        fn enter(&mut self, prompt: &str, keys: &str) {
            self.wait_for(prompt);
            self.press(&format!("{keys}\r"));
            self.wait_for("\n");
        }

        fn leave(mut self) {
            self.wait_for(">>> ");
            self.press("\x04");
            // Some systems make a process wait until its last output has been read.
            self.wait_for("\n");
            assert!(self.child.wait().unwrap().success());
        }
    }

    impl Drop for Terminal {
        fn drop(&mut self) {
            _ = self.child.kill();
            _ = self.child.wait();
        }
    }

    #[test]
    fn ctrl_c_stops_a_hot_loop_and_keeps_its_variables() {
        let state = tempfile::tempdir().unwrap();
        let mut terminal = Terminal::open(state.path(), "");
        terminal.enter(">>> ", "var turns = 0");
        terminal.enter(">>> ", "loop { turns += 1;");
        terminal.enter("... ", "if turns == 100000 { print(\"hot\"); } }");
        terminal.wait_for("hot\r\n");
        terminal.press("\x03");
        terminal.wait_for("the script was interrupted");
        terminal.enter(">>> ", "turns >= 100000");
        terminal.wait_for("true\r\n");
        terminal.leave();
    }

    #[test]
    fn tab_completes_and_history_outlasts_the_session() {
        let state = tempfile::tempdir().unwrap();
        let mut terminal = Terminal::open(state.path(), "");
        terminal.enter(">>> ", "\"leaf\".upp\t()");
        terminal.wait_for("\"LEAF\"");
        terminal.leave();
        let mut terminal = Terminal::open(state.path(), "");
        terminal.enter(">>> ", "\x1b[A");
        terminal.wait_for("\"LEAF\"");
        terminal.leave();
    }

    #[test]
    fn errors_are_coloured_unless_no_color_is_set() {
        for (no_color, is_coloured) in [("", true), ("1", false)] {
            let state = tempfile::tempdir().unwrap();
            let mut terminal = Terminal::open(state.path(), no_color);
            terminal.enter(">>> ", "1 / 0");
            let start = terminal.wait_for("ZeroDivisionError");
            assert_eq!(start.contains("\x1b[1m"), is_coloured, "{start:?}");
            terminal.leave();
        }
    }
}
