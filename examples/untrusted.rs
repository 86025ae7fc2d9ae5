//! Runs hostile scripts under limits, in one engine that survives them all.

use std::time::Duration;

use hotleaf::Engine;

const SCRIPTS: [&str; 6] = [
    "loop { try { loop {} } catch _ {} }",
    "var hoard = []; loop { hoard.append([0] * 1000); }",
    "fn down() { down() } down()",
    r#"open("notes.txt").read()"#,
    "exit(1)",
    r#"print("still here")"#,
];

fn main() {
    let mut engine = Engine::builder()
        .timeout(Duration::from_millis(200))
        .max_memory(8 << 20)
        .max_depth(200)
        .on_print(|text| print!("[script] {text}"))
        .build();
    for source in SCRIPTS {
        if let Err(error) = engine.eval::<()>(source) {
            println!("{error}");
        }
    }
}
