//! The units of a wave and its attributes, as MDC names, MDC numbers or UCUM.

use super::code::Code;

const VOLTAGES_UV: [(f64, &str); 4] = [
    (1e3, "DIM_MILLI_VOLT 266418 4274 mV millivolt millivolts"),
    (
        1.0,
        "DIM_MICRO_VOLT 266419 4275 uV µV μV microvolt microvolts",
    ),
    (1e6, "DIM_VOLT DIM_X_VOLT 266400 4256 V volt volts"),
    (1e-3, "DIM_NANO_VOLT 266420 4276 nV"),
];
const TIMES_MS: [(f64, &str); 3] = [
    (1.0, "DIM_MILLI_SEC 264338 2194 ms msec"),
    (1e3, "DIM_SEC DIM_X_SEC 264320 2176 s sec"),
    (1e-3, "DIM_MICRO_SEC 264339 2195 us µs μs"),
];
const COUNTS: [((), &str); 1] = [((), "DIM_DIMLESS 262656 512 1 {count} {counts}")];

pub(super) fn voltage_uv(unit: &Code) -> Option<f64> {
    (unit.look_up(&VOLTAGES_UV)).or_else(|| unit.names().find_map(scaled_voltage_uv))
}

/// UCUM with whole factors, such as `5.uV` or `mV/200`, which IHE's waveform profile allows.
fn scaled_voltage_uv(ucum: &str) -> Option<f64> {
    let (product, divisor) = ucum.split_once('/').unwrap_or((ucum, "1"));
    let (factor, symbol) = product.split_once('.').unwrap_or(("1", product));
    let (unit_uv, _) = (VOLTAGES_UV.iter())
        .find(|(_, known)| symbol.ends_with('V') && known.split(' ').any(|it| it == symbol))?;
    let whole = |text: &str| text.parse::<u32>().ok().filter(|&it| it > 0).map(f64::from);
    Some(unit_uv * whole(factor)? / whole(divisor)?)
}

pub(super) fn time_ms(unit: &Code) -> Option<f64> {
    unit.look_up(&TIMES_MS)
}

/// Any other unit of a rate is taken for Hz, since some gateways write `s` for "per second".
pub(super) fn rate_hz(unit: &Code) -> f64 {
    let kilohertz = [(1e3, "DIM_KILO_HZ kHz")];
    unit.look_up(&kilohertz).unwrap_or(1.0)
}

/// Whether it is absent, or says only that the values are counts.
pub(super) fn is_plain(unit: &Code) -> bool {
    unit.names().next().is_none() || unit.look_up(&COUNTS).is_some()
}
