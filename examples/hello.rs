//! Evaluates a script, gives it a Rust function, and calls one of its own.

use hotleaf::Engine;

fn main() -> hotleaf::Result<()> {
    let mut engine = Engine::new();
    println!("{}", engine.eval::<i64>("(1..=100).sum()")?);

    engine.register_fn("initials", |name: &str| {
        (name.split(' ').filter_map(|word| word.chars().next())).collect::<String>()
    });
    engine.eval::<()>(r#"fn badge(name, rank) { "${initials(name)}-${rank}" }"#)?;
    println!("{}", engine.call::<String>("badge", ("Red Maple", 7))?);
    Ok(())
}
