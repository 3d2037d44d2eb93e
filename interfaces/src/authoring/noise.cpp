#include "dalab/kit/authoring/noise.hpp"

#include <boost/random/binomial_distribution.hpp>
#include <boost/random/gamma_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>

namespace dalab {
namespace {

struct RandomBits {
  using result_type = std::uint64_t;
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return (result_type{1} << 52U) - 1; }
  result_type operator()() { return static_cast<result_type>(random.uniform() * 0x1p52); }

  Random& random;
};

}  // namespace

double poisson_draw(double mean, Random& random) {
  if (!(mean > 0 && mean <= 1e15)) return mean == 0 ? 0 : NAN;
  RandomBits bits{random};
  return static_cast<double>(boost::random::poisson_distribution<std::int64_t>(mean)(bits));
}

double gamma_draw(double shape, Random& random) {
  RandomBits bits{random};
  return boost::random::gamma_distribution<>(shape)(bits);
}

Noise::Noise(double seed) {
  if (seed > 0) random_.emplace(static_cast<std::uint64_t>(seed), "noise");
}

double Noise::draw_poisson(double mean) { return poisson_draw(mean, *random_); }

double Noise::draw_binomial(double trials, double probability) {
  if (!(trials >= 0 && trials <= 1e15 && probability >= 0 && probability <= 1)) return NAN;
  auto whole = static_cast<std::int64_t>(trials);
  if (random_->uniform() < trials - static_cast<double>(whole)) ++whole;
  RandomBits bits{*random_};
  return static_cast<double>(
      boost::random::binomial_distribution<std::int64_t>(whole, probability)(bits));
}

}  // namespace dalab
