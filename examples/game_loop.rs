//! A script steers a lander: it registers a callback, and borrows the host's state for each frame.

use std::cell::RefCell;
use std::rc::Rc;

use hotleaf::{Engine, Function, HostType};

const GRAVITY: f64 = 1.6;
const SECONDS_PER_FRAME: f64 = 0.1;

const PILOT: &str = r#"
    var burns = 0;
    on_frame(|lander| {
        if lander.speed > 1 + lander.height / 8 {
            lander.burn(0.5);
            burns++;
        }
    });
"#;

struct Lander {
    height: f64,
    speed: f64,
}

impl HostType for Lander {}

fn main() -> hotleaf::Result<()> {
    let mut engine = Engine::new();
    engine
        .register_type::<Lander>("Lander")
        .getter("height", |lander| lander.height)
        .getter("speed", |lander| lander.speed)
        .method("burn", |lander: &mut Lander, thrust: f64| {
            lander.speed -= thrust
        });

    let callbacks = Rc::new(RefCell::new(Vec::new()));
    let registry = Rc::clone(&callbacks);
    engine.register_fn("on_frame", move |f: Function| registry.borrow_mut().push(f));
    let pilot = engine.compile_named("pilot", PILOT)?;
    engine.run::<()>(&pilot)?;

    let callbacks = callbacks.take();
    let mut lander = Lander {
        height: 100.0,
        speed: 0.0,
    };
    while lander.height > 0.0 {
        for callback in &callbacks {
            engine.lend(&mut lander, |engine, lent| {
                engine.call::<()>(callback, (lent,))
            })?;
        }
        lander.speed += GRAVITY * SECONDS_PER_FRAME;
        lander.height -= lander.speed * SECONDS_PER_FRAME;
    }
    let burns: u32 = engine.get("burns")?;
    println!("landed at {:.1} m/s after {burns} burns", lander.speed);
    Ok(())
}
