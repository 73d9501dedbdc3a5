//! Calibrates a volatility smile to option prices.

use adgpu::prelude::*;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Call,
    Put,
}

struct Quote {
    side: Side,
    strike: f64,
    expiry: f64,
    price: f64,
}

#[derive(Debug, Differentiable)]
struct Smile {
    level: f64,
    slope: f64,
    skew: f64,
    centre: f64,
    width: f64,
}

#[adjoint]
impl Smile {
    fn from_slice(p: &[f64]) -> Option<Self> {
        let &[level, slope, skew, centre, width, ..] = p else { return None };
        Some(Self { level: level.abs(), slope: slope.exp(), skew: skew.tanh(), centre, width })
    }

    fn variance(&self, moneyness: f64) -> f64 {
        let k = moneyness - self.centre;
        self.level + self.slope * (self.skew * k + k.hypot(self.width))
    }
}

#[adjoint]
fn normal_cdf(z: f64) -> f64 {
    const COEFFICIENTS: [f64; 3] = [0.937298, -0.1201676, 0.4361836];
    let t = 1.0 / (1.0 + 0.33267 * z.abs());
    let tail =
        COEFFICIENTS.iter().fold(0.0, |sum, c| (sum + c) * t) * (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt();
    if z >= 0.0 { 1.0 - tail } else { tail }
}

#[adjoint]
impl Quote {
    fn model_price(&self, spot: f64, rate: f64, smile: &Smile) -> f64 {
        let forward = spot * (rate * self.expiry).exp();
        let deviation = (smile.variance((self.strike / forward).ln()) * self.expiry).sqrt();
        let d1 = (forward / self.strike).ln() / deviation + 0.5 * deviation;
        let sign = match self.side {
            Side::Call => 1.0,
            Side::Put => -1.0,
        };
        sign * (forward * normal_cdf(sign * d1) - self.strike * normal_cdf(sign * (d1 - deviation))) * spot / forward
    }
}

#[adjoint(hvp)]
fn cost(x: &[f64], spot: f64, quotes: &[Quote]) -> f64 {
    let smile = Smile::from_slice(x).expect("five parameters");
    let rate = 0.01 * x[5];
    quotes.iter().map(|quote| quote.model_price(spot, rate, &smile) - quote.price).map(|error| error * error).sum()
}

#[test]
fn derivatives() {
    let quotes =
        [(Side::Call, 1.1), (Side::Put, 0.8)].map(|(side, strike)| Quote { side, strike, expiry: 0.5, price: 0.1 });
    check_cost!(1.0, &quotes);
}
