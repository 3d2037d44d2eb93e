// The quasi-geostrophic model, against the rate of a dense matrix product.
#include <fmt/format.h>

#include <Eigen/Core>

#include "benchmarks/bench.hpp"
#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"
#include "support/workbench.hpp"

namespace dalab::bench {
namespace {

// Only the multiplications and additions of the two products in each of a tendency's 15 transforms.
double operations(double truncation, double longitudes) {
  const double latitudes = longitudes / 2;
  const double legendre = (truncation + 1) * (truncation + 1) * latitudes / 2;
  const double fourier = (2 * truncation + 1) * longitudes / 4 * latitudes;
  return 15 * 2 * (legendre + fourier);
}

const Suite suite("atmosphere", [] {
  constexpr int size = 256;
  const Eigen::MatrixXd factor = Eigen::MatrixXd::Constant(size, size, 0.5);
  Eigen::MatrixXd product(size, size);
  for (const auto& [truncation, longitudes] : {std::pair(21, 64), {42, 128}}) {
    const test::Workbench bench(
        fmt::format("[model]\nplugin = 'qg3'\ntruncation = {}", truncation));
    const Step steps = bench.schedule().steps(1, "day");
    const Vector start = bench.spun_up(100);
    Linearization run(bench.model(), bench.schedule());
    run.run(start, 0, steps);
    Vector work;
    const auto times =
        seconds({[&] { forecast(bench.model(), bench.schedule(), work = start, 0, steps); },
                 [&] { run.tangent(work = start); }, [&] { run.adjoint(work = start); },
                 [&] { product.noalias() = factor * factor; }});
    const double day = times[0];
    const double rate = 2.0 * size * size * size / times[3];
    const double achieved =
        4 * static_cast<double>(steps) * operations(truncation, longitudes) / day;
    report(fmt::format("T{}, a model day", truncation),
           fmt::format("{:.0f}% of Eigen's product rate ({:.2g} s)", 100 * achieved / rate, day));
    report(
        fmt::format("T{}, derivatives", truncation),
        fmt::format("tangent {:.1f}, adjoint {:.1f} forward runs", times[1] / day, times[2] / day),
        "3");
  }
});

}  // namespace
}  // namespace dalab::bench
