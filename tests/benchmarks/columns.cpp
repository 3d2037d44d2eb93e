// The LETKF's analysis of columns, against an eigendecomposition for each, on one thread.
#include <fmt/format.h>

#include <Eigen/Core>
#include <random>

#include "benchmarks/bench.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/ensemble/ensemble_transform.hpp"
#include "support/textbook.hpp"

namespace dalab::bench {
namespace {

struct Columns {
  std::size_t members;
  std::size_t nearby;  ///< Observations of each column.
  double spread = 1;   ///< Over the observations' error.
  const char* target = "";

  static constexpr std::size_t count = 256;
  static constexpr std::size_t layers = 40;
  static constexpr double radius = 25;

  /// A symmetric Gram matrix, its reduction, and two reflections of each value.
  double operations() const {
    const auto small = static_cast<double>(std::min(members, nearby));
    const auto large = static_cast<double>(std::max(members, nearby));
    const double each = 4 * small * (nearby < members ? small + large : small);
    return small * small * (large + 4 * small / 3) + layers * each;
  }
};

Matrix normal_numbers(std::size_t rows, std::size_t columns) {
  std::mt19937_64 engine(columns);
  std::normal_distribution<double> normal;
  Matrix numbers(rows, columns);
  for (double& value : numbers.flat()) value = normal(engine);
  return numbers;
}

void compare_columns(const Columns& given) {
  const std::size_t observed_size = given.nearby * Columns::count / 50;
  std::vector<Location> places;
  for (std::size_t i = 0; i < Columns::count * Columns::layers; ++i)
    places.push_back({static_cast<double>(i % Columns::count), 0, 0});
  std::vector<Location> sites;
  for (std::size_t j = 0; j < observed_size; ++j)
    sites.push_back(
        {static_cast<double>(j * Columns::count) / static_cast<double>(observed_size), 0, 0});
  const Matrix prior = normal_numbers(given.members, places.size());
  const Matrix observed = normal_numbers(given.members, observed_size);
  const Vector values(observed_size, 0.5);
  const Vector errors(observed_size, 1 / given.spread);
  Observations observations;
  observations.values = values;
  observations.error_std = errors;
  observations.locations = sites;

  EnsembleTransform transform({.period_x = Columns::count}, places,
                              {Taper::gaspari_cohn, Columns::radius, {}}, one_thread());
  const test::Nearby nearby = test::on_ring(Columns::count, observed_size, Columns::radius);
  Matrix plain;
  Matrix tuned;
  Matrix anomalies;
  Moments moments;
  ScaledObservations scaled;
  constexpr int side = 256;
  const Eigen::MatrixXd factor = Eigen::MatrixXd::Constant(side, side, 0.5);
  Eigen::MatrixXd product(side, side);
  const auto times = seconds({[&] {
                                test::textbook_letkf(plain = prior, observed, values, errors,
                                                     nearby, Columns::layers);
                              },
                              [&] {
                                moments.compute(anomalies = observed);
                                scaled.assign(observations, anomalies, moments.mean);
                                transform.analyse(tuned = prior, scaled);
                              },
                              [&] { product.noalias() = factor * factor; }},
                             3);

  double gap = 0;
  for (std::size_t i = 0; i < plain.flat().size(); ++i)
    gap = std::max(gap, std::abs(plain.flat()[i] - tuned.flat()[i]));
  const double each = times[1] / Columns::count;
  const double peak = 2.0 * side * side * side / times[2];
  report(fmt::format("Columns, {} members, {} local observations, spread/error {}", given.members,
                     given.nearby, given.spread),
         fmt::format("{:.1f} x the baseline ({:.0f} us), {:.0f}% of the peak, equal to {:.0e}",
                     times[0] / times[1], 1e6 * each, 100 * given.operations() / each / peak, gap),
         given.target);
}

const Suite columns_suite("columns", [] {
  for (const double spread : {0.3, 3.0, 30.0}) compare_columns({48, 200, spread, "4 x"});
  for (const std::size_t members : {20U, 48U, 100U, 200U}) {
    for (const std::size_t nearby : {30U, 200U, 2000U}) compare_columns({members, nearby});
  }
});

}  // namespace
}  // namespace dalab::bench
