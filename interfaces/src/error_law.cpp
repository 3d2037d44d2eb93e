#include "dalab/error_law.hpp"

#include <algorithm>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numbers>

#include "dalab/kit/authoring/noise.hpp"

namespace dalab {
namespace {

using std::numbers::pi;
using std::numbers::sqrt2;
using Law = ErrorLaw::Kind;

// std::lgamma sets a global sign, and so does not serve two threads.
double log_gamma(double x) { return boost::math::lgamma(x); }

/// The density of an error of r deviations is exp(-shape) over a constant.
double error_shape(const ErrorLaw& law, double r, double corner) {
  if (law.kind == Law::laplace) return sqrt2 * (std::hypot(r, corner) - corner);
  if (law.kind == Law::student)
    return (law.degrees + 1) / 2 * std::log1p(r * r / (law.degrees - 2));
  return r * r / 2;
}

/// Its derivative, over r.
double error_weight(const ErrorLaw& law, double r, double corner) {
  if (law.kind == Law::laplace) return sqrt2 / std::hypot(r, corner);
  return law.kind == Law::student ? (law.degrees + 1) / (law.degrees - 2 + r * r) : 1;
}

/// What the deviation's own change with h adds to the information.
double information_of_width(const ErrorLaw& law, double h, double width) {
  const double of_log_width = law.kind == Law::laplace   ? 1
                              : law.kind == Law::student ? 2 * law.degrees / (law.degrees + 3)
                                                         : 2;
  return of_log_width * std::pow(law.fraction * law.fraction * h / (width * width), 2);
}

}  // namespace

double ErrorLaw::cost(double y, double h, double base, double corner) const {
  if (kind == Law::poisson) return h < 0 ? HUGE_VAL : y == 0 ? h : h - y + y * std::log(y / h);
  if (kind == Law::lognormal) return h > 0 ? std::pow(std::log(y / h) / base, 2) / 2 : HUGE_VAL;
  const double width = deviation(h, base);
  return error_shape(*this, (y - h) / width, corner) +
         (fraction > 0 ? std::log(width / deviation(y, base)) : 0);
}

double ErrorLaw::log_peak(double y, double base) const {
  if (kind == Law::poisson) return y == 0 ? 0 : y * std::log(y) - y - log_gamma(y + 1);
  if (kind == Law::lognormal) return -std::log(y * base * std::sqrt(2 * pi));
  const double width = deviation(y, base);
  if (kind == Law::laplace) return -std::log(sqrt2 * width);
  if (kind == Law::normal) return -std::log(width * std::sqrt(2 * pi));
  return log_gamma((degrees + 1) / 2) - log_gamma(degrees / 2) -
         std::log(width * std::sqrt(pi * (degrees - 2)));
}

double ErrorLaw::pull(double y, double h, double base, double corner) const {
  if (kind == Law::poisson) return y == 0 ? -1 : y / h - 1;
  if (kind == Law::lognormal) return std::log(y / h) / (base * base * h);
  const double width = deviation(h, base);
  const double r = (y - h) / width;
  const double widening = fraction * fraction * h / width;
  return (error_weight(*this, r, corner) * r * (1 + r * widening) - widening) / width;
}

double ErrorLaw::curvature(double y, double h, double base, double corner) const {
  if (kind == Law::poisson || kind == Law::lognormal) return information(h, base);
  const double width = deviation(h, base);
  return error_weight(*this, (y - h) / width, corner) / (width * width) +
         information_of_width(*this, h, width);
}

double ErrorLaw::information(double h, double base) const {
  if (kind == Law::poisson) return 1 / std::max(h, 1e-6);  // A count of 0 allows an h of 0.
  if (kind == Law::lognormal) return 1 / std::pow(base * h, 2);
  const double width = deviation(h, base);
  const double of_centre = kind == Law::laplace ? 2
                           : kind == Law::student
                               ? (degrees + 1) * degrees / ((degrees + 3) * (degrees - 2))
                               : 1;
  return of_centre / (width * width) + information_of_width(*this, h, width);
}

double ErrorLaw::mean_factor(double base) const {
  return kind == Law::lognormal ? std::exp(base * base / 2) : 1;
}

double ErrorLaw::deviation(double h, double base, double variance) const {
  if (kind == Law::lognormal) return std::sqrt((h * h + variance) * std::expm1(base * base));
  if (kind != Law::poisson)
    return std::sqrt(base * base + fraction * fraction * (h * h + variance));
  if (!(variance > 0)) return std::sqrt(std::abs(h));
  // The mean of |h| for a normal h, which stays above 0 where the members straddle 0.
  const double ratio = h / std::sqrt(2 * variance);
  return std::sqrt(h * std::erf(ratio) + std::sqrt(2 * variance / pi) * std::exp(-ratio * ratio));
}

double ErrorLaw::draw(double h, double base, Random& random) const {
  if (kind == Law::poisson) return poisson_draw(h, random);
  if (kind == Law::lognormal) return h > 0 ? h * std::exp(base * random.normal()) : NAN;
  double error = 0;
  if (kind == Law::laplace) {
    const double side = 2 * random.uniform() - 1;
    error = std::copysign(std::log1p(-std::abs(side)), side) / sqrt2;
  } else {
    error = random.normal();
  }
  if (kind == Law::student)
    error *= std::sqrt((degrees - 2) / (2 * gamma_draw(degrees / 2, random)));
  return h + deviation(h, base) * error;
}

}  // namespace dalab
