// The LETKF's analysis against an eigendecomposition at each point, on one thread.
#include <fmt/format.h>

#include "benchmarks/bench.hpp"
#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/ensemble/ensemble_transform.hpp"
#include "running/nature_run.hpp"
#include "support/textbook.hpp"
#include "support/workbench.hpp"

namespace dalab::bench {
namespace {

struct Case {
  std::size_t size;
  std::size_t members;
  const char* target;
  double radius = 14.56;
  double spread_to_error = 0;  ///< 0 leaves the error at 1.
  int cycles = 100;
};

// The inflated forecasts and the observations of a filter that follows its truth, from cycle 100
// on.
struct SpunUp {
  explicit SpunUp(const Case& given) : bench(letkf_twin(given.size, given.members, given.cycles)) {
    const host::Instance instance = bench.entry().make_method(0);
    auto& filter = instance.as<Method>();
    host::NatureRun source(bench.world(), 0, 1, ".");
    host::Nature nature(bench.world(), 0, source, 1);
    Vector truth(given.size);
    ObservationSet observations;
    nature.advance(0, observations);
    nature.state(0, truth);
    filter.start(*bench.world().prior()->draw(0, truth));
    for (std::int64_t cycle = 1; cycle <= given.cycles; ++cycle) {
      observations.clear();
      nature.advance(cycle, observations);
      const Analysis analysis = filter.assimilate({cycle, cycle - 1, cycle, observations.view()});
      if (cycle < 100) continue;
      cases.emplace_back(Matrix(analysis.prior.ensemble), ObservationSet(observations.view()));
      inflate(cases.back().first, analysis.prior.mean, analysis.inflation, cases.back().first);
    }
  }

  test::Workbench bench;
  std::vector<std::pair<Matrix, ObservationSet>> cases;
};

/// The analysis as the filter makes it, from the forecast and the observations on.
struct Tuned {
  Tuned(const SpunUp& start, double radius)
      : transform(require<Geometry>(start.bench.model()).space(),
                  require<Geometry>(start.bench.model()).locations(),
                  {Taper::gaspari_cohn, radius, {}}, one_thread()) {}

  void analyse(const Matrix& forecast, const Observations& observations) {
    ensemble = observed = forecast;
    moments.compute(observed);
    scaled.assign(observations, observed, moments.mean);
    transform.analyse(ensemble, scaled);
  }

  EnsembleTransform transform;
  Matrix ensemble;
  Matrix observed;
  Moments moments;
  ScaledObservations scaled;
};

void compare(const Case& given) {
  const SpunUp start(given);
  const Matrix& forecast = start.cases[0].first;
  Moments moments;
  moments.compute(forecast);
  const double spread = std::sqrt(sum(moments.variance) / static_cast<double>(given.size));
  const Vector errors(given.size, given.spread_to_error > 0 ? spread / given.spread_to_error : 1);
  Observations observations = start.cases[0].second.view();
  observations.error_std = errors;

  Matrix plain;
  const test::Nearby nearby = test::on_ring(given.size, given.size, given.radius);
  Tuned tuned(start, given.radius);
  const auto times = seconds({[&] {
                                test::textbook_letkf(plain = forecast, forecast,
                                                     observations.values, errors, nearby);
                              },
                              [&] { tuned.analyse(forecast, observations); }},
                             given.size > 40 ? 3 : 7);
  const double baseline = times[0];
  const double ours = times[1];

  double gap = 0;
  for (const double apart : difference(plain.flat(), tuned.ensemble.flat()))
    gap = std::max(gap, std::abs(apart));
  report(
      fmt::format("LETKF, {} points, {} members, {:.0f} local observations, spread/error {:.2f}",
                  given.size, given.members, 2 * std::floor(given.radius) + 1, spread / errors[0]),
      fmt::format("{:.1f} x the baseline ({:.2f} us a point), equal to {:.0e}", baseline / ours,
                  1e6 * ours / static_cast<double>(given.size), gap),
      given.target);
}

const Suite whole("run", [] {
  constexpr int cycles = 100'000;
  SpunUp start({.size = 40, .members = 7, .target = "", .cycles = 200});
  Tuned tuned(start, 14.56);
  Forecaster forecaster(start.bench.context());
  const auto kernels = [&] {
    for (int cycle = 0; cycle < cycles; ++cycle) {
      const auto& [forecast, observations] =
          start.cases[static_cast<std::size_t>(cycle) % start.cases.size()];
      tuned.analyse(forecast, observations.view());
      forecaster.advance(tuned.ensemble, 0, 1);
    }
  };
  const auto times = seconds({Command(letkf_twin(40, 7, cycles)), kernels});
  report("dalab run, 40 points, 7 members, 100,000 cycles",
         fmt::format("{:.2f} x its kernels ({:.1f} us a cycle)", times[0] / times[1],
                     1e6 * times[0] / cycles),
         "1.5 x");
});

const Suite suite("letkf", [] {
  for (const Case& given : {Case{4000, 40, "20 x"}, Case{40000, 40, "20 x"},
                            Case{4000, 100, "50 x"}, Case{40, 7, "8 x"}, Case{40, 20, "8 x"},
                            Case{4000, 40, "3 x", 100.5}, Case{4000, 40, "1 x", 14.56, 5}}) {
    compare(given);
  }
});

}  // namespace
}  // namespace dalab::bench
