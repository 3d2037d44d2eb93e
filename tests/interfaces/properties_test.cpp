// Properties that hold for any input, on cases that RapidCheck makes up from a fixed seed.
#include <fmt/format.h>
#include <rapidcheck.h>

#include <array>
#include <numeric>
#include <random>

#include "dalab/grid.hpp"
#include "dalab/kit/ensemble/ensemble_transform.hpp"
#include "dalab/kit/files/dates.hpp"
#include "dalab/kit/files/table.hpp"
#include "dalab/kit/space/fields.hpp"
#include "inputs/obs_seq.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"
#include "support/workbench.hpp"

// NOLINTBEGIN(bugprone-inc-dec-in-conditions): it misreads the macro RC_ASSERT
namespace dalab::test {
namespace {

std::size_t pick(std::size_t low, std::size_t high) {
  return *rc::gen::resize(100, rc::gen::inRange(low, high + 1));
}
bool toss() { return pick(0, 1) == 1; }
double power_of_ten(int most) {
  return std::pow(10.0, static_cast<double>(pick(0, 2 * static_cast<std::size_t>(most))) - most);
}

/// Values and observations at any places on a ring, with any spread and radius.
struct Problem {
  std::size_t members = pick(2, 24);
  Matrix ensemble{members, pick(1, 30)};
  Matrix observed{members, pick(1, 40)};
  Vector values = noise(observed.columns(), pick(0, 9999));
  Vector errors;
  std::vector<Location> places;
  std::vector<Location> network;
  double radius = 0.25 * static_cast<double>(pick(1, 100));

  Problem() {
    ensemble.flat() = noise(ensemble.flat().size(), pick(0, 9999));
    observed.flat() = noise(observed.flat().size(), pick(10000, 19999));
    const double typical = power_of_ten(2);
    for (std::size_t i = 0; i < ensemble.columns(); ++i)
      places.push_back({.x = static_cast<double>(pick(0, 29))});
    for (std::size_t j = 0; j < values.size(); ++j) {
      network.push_back({.x = 0.5 * static_cast<double>(pick(0, 59))});
      errors.push_back(typical * static_cast<double>(pick(1, 4)));
    }
  }

  Matrix analysed() const {
    Matrix anomalies = observed;
    Moments moments;
    moments.compute(anomalies);
    ScaledObservations scaled;
    scaled.assign({{}, values, errors, network}, anomalies, moments.mean);
    Matrix result = ensemble;
    EnsembleTransform({.period_x = 30}, places, {Taper::gaspari_cohn, radius, {}}, one_thread())
        .analyse(result, scaled);
    return result;
  }
};

double largest_size(const Matrix& matrix) {
  return std::max(1.0, gap(matrix.flat(), Vector(matrix.flat().size())));
}

std::string spelt(double value, bool decimal_comma) {
  std::string text = toss() ? fmt::format("{:.17e}", value) : fmt::format("{:+.17E}", value);
  if (toss()) text[text.find_first_of("eE")] = 'D';
  if (decimal_comma) text[text.find('.')] = ',';
  return toss() ? text : '"' + text + '"';
}

}  // namespace

TEST_CASE("The analysis does not depend on the order of the observations") {
  CHECK(rc::check([] {
    const Problem problem;
    std::vector<std::size_t> order(problem.values.size());
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), std::mt19937_64(pick(0, 9999)));
    Problem shuffled = problem;
    for (std::size_t j = 0; j < order.size(); ++j) {
      shuffled.values[j] = problem.values[order[j]];
      shuffled.errors[j] = problem.errors[order[j]];
      shuffled.network[j] = problem.network[order[j]];
      for (std::size_t member = 0; member < problem.members; ++member)
        shuffled.observed[member][j] = problem.observed[member][order[j]];
    }
    const Matrix expected = problem.analysed();
    RC_ASSERT(gap(shuffled.analysed().flat(), expected.flat()) < 1e-10 * largest_size(expected));
  }));
}

TEST_CASE("The analysis does not depend on the units of values and observations") {
  CHECK(rc::check([] {
    const Problem problem;
    Problem converted = problem;
    for (std::size_t j = 0; j < problem.values.size(); ++j) {
      const double factor = power_of_ten(12);
      converted.values[j] = factor * (problem.values[j] + 3);
      converted.errors[j] *= factor;
      for (std::size_t member = 0; member < problem.members; ++member)
        converted.observed[member][j] = factor * (problem.observed[member][j] + 3);
    }
    Vector factors;
    while (factors.size() < problem.places.size()) factors.push_back(power_of_ten(12));
    for (std::size_t i = 0; i < converted.ensemble.flat().size(); ++i)
      converted.ensemble.flat()[i] *= factors[i % factors.size()];
    Matrix result = converted.analysed();
    for (std::size_t i = 0; i < result.flat().size(); ++i)
      result.flat()[i] /= factors[i % factors.size()];
    const Matrix expected = problem.analysed();
    RC_ASSERT(gap(result.flat(), expected.flat()) < 1e-10 * largest_size(expected));
  }));
}

TEST_CASE("The posterior variance is never above the prior's") {
  CHECK(rc::check([] {
    const Problem problem;
    Moments prior;
    Moments posterior;
    prior.compute(problem.ensemble);
    posterior.compute(problem.analysed());
    for (std::size_t i = 0; i < prior.variance.size(); ++i)
      RC_ASSERT(posterior.variance[i] <= prior.variance[i] * (1 + 1e-11));
  }));
}

TEST_CASE("Any table gives back its numbers, in any mixture of forms") {
  const Sandbox box;
  CHECK(rc::check([&] {
    Matrix numbers(pick(1, 6), pick(1, 5));
    numbers.flat() = noise(numbers.flat().size(), pick(0, 9999));
    scale(numbers.flat(), power_of_ten(200));
    const std::string between = *rc::gen::element<std::string>(",", ", ", ";", "\t", "   ");
    const std::string end = *rc::gen::element<std::string>("\n", "\r\n", "\r");
    const bool decimal_comma = between == ";" && numbers.columns() > 1 && toss();
    const bool has_header = toss();
    const bool has_index = has_header && between != "   " && toss();
    std::string text = toss() ? "\xEF\xBB\xBF" : "";
    if (toss()) text += "# made on the 3rd, by hand; or not" + end;
    for (std::size_t i = 0; has_header && i < numbers.columns(); ++i)
      text += fmt::format("{}c{}{}", i > 0 || has_index ? between : "", i,
                          i + 1 == numbers.columns() ? end : "");
    for (std::size_t row = 0; row < numbers.rows(); ++row) {
      if (has_index) text += std::to_string(row) + between;
      for (std::size_t i = 0; i < numbers.columns(); ++i)
        text += (i > 0 ? between : "") + spelt(numbers[row][i], decimal_comma);
      text += row + 1 < numbers.rows() || toss() ? end : "";
      if (pick(0, 3) == 0) text += end;
    }
    RC_LOG() << text;
    const Table table(box.write("table", text), [](std::string_view) {});
    RC_ASSERT(table.columns() == numbers.columns());
    RC_ASSERT(table.numbers().flat() == numbers.flat());
  }));
}

namespace {

using Direction = std::array<double, 3>;

Direction direction_of(const Location& at) {
  const double east = at.x * Location::degree;
  const double north = at.y * Location::degree;
  return {std::cos(north) * std::cos(east), std::cos(north) * std::sin(east), std::sin(north)};
}

/// A global grid about any pole, with bent rows and columns, and holes that have no coordinates.
struct BentGlobe {
  std::mt19937_64 random{pick(0, 1'000'000)};
  std::size_t rows = pick(12, 40);
  std::size_t columns = 2 * rows + pick(0, 3);
  double spacing = 180 / static_cast<double>(rows);
  std::array<double, 3> angles{any(0, 6.3), toss() ? any(0, 3.2) : 0, any(0, 6.3)};
  double bend = any(0, 5);
  std::vector<Location> holes;
  FieldGrid::Description grid{.kind = toss() ? FieldGrid::Kind::curved : FieldGrid::Kind::mesh,
                              .space = {.sphere_radius = 1 / Location::degree}};

  double any(double low, double high) {
    return low + (high - low) * static_cast<double>(random() >> 11U) * 0x1p-53;
  }
  Location anywhere() { return {any(-180, 540), std::asin(any(-1, 1)) / Location::degree}; }

  Location turned(const Location& at) const {
    Direction own = direction_of(at);
    for (std::size_t turn = 0; turn < 3; ++turn) {
      double& other = own[1 + turn % 2];
      const double cosine = std::cos(angles[turn]);
      const double sine = std::sin(angles[turn]);
      std::tie(own[0], other) =
          std::pair(cosine * own[0] - sine * other, sine * own[0] + cosine * other);
    }
    return {std::atan2(own[1], own[0]) / Location::degree,
            std::atan2(own[2], std::hypot(own[0], own[1])) / Location::degree};
  }

  bool is_near_hole(const Location& at, double margin) const {
    return std::ranges::any_of(
        holes, [&](const Location& hole) { return grid.space.distance(hole, at) < 15 + margin; });
  }

  BentGlobe() {
    while (holes.size() < 3 && toss()) holes.push_back(anywhere());
    const bool is_mesh = grid.kind == FieldGrid::Kind::mesh;
    const bool has_poles = toss();
    const Location placeholder = toss() ? Location{-1, -1} : Location::nowhere();
    std::size_t size = 0;
    for (std::size_t point = 0; point < rows * columns; ++point) {
      const auto [row, column] = std::pair<double, double>(point / columns, point % columns);
      // A mesh is Fibonacci's lattice.
      const double x = is_mesh ? 137.50776405 * static_cast<double>(point)
                               : 360 * column / static_cast<double>(columns);
      const double y = is_mesh ? std::asin((2 * static_cast<double>(point) + 1) /
                                               static_cast<double>(rows * columns) -
                                           1) /
                                     Location::degree
                       : has_poles ? 180 * row / static_cast<double>(rows - 1) - 90
                                   : (row + 0.5) * spacing - 90;
      const Location at = turned({x + 2 * bend * std::sin(2 * y * Location::degree),
                                  y + bend * std::sin(2 * x * Location::degree) *
                                          std::pow(std::cos(y * Location::degree), 2)});
      const bool is_masked = is_near_hole(at, 0);
      grid.x.push_back(is_masked && !is_mesh ? placeholder.x : at.x);
      grid.y.push_back(is_masked && !is_mesh ? placeholder.y : at.y);
      grid.places.push_back(is_masked ? FieldGrid::masked : size++);
    }
    grid.rows = is_mesh ? 1 : rows;
    grid.columns = grid.x.size() / grid.rows;
    find_seams(grid);
  }
};

}  // namespace

TEST_CASE(
    "A smooth field on any bent globe with holes is interpolated as well as its cells allow") {
  CHECK(rc::check([] {
    BentGlobe globe;
    const FieldGrid grid(globe.grid);
    const std::vector<Location> locations = grid.locations();
    std::vector<Location> places{{0, 90}, {77, -90}, {180, 0}, {0, 59.999}};
    for (int i = 0; i < 25; ++i) {
      const double near_pole = (i % 2 == 0 ? 1 : -1) * (90 - globe.any(0, globe.spacing));
      places.insert(places.end(),
                    {globe.anywhere(),
                     {globe.any(0, 360), near_pole},
                     globe.turned({globe.any(0, 360), near_pole}),
                     globe.turned({globe.any(-globe.spacing, 0), globe.any(-90, 90)})});
    }
    for (const Location& at : places) {
      RC_LOG() << at.x << ' ' << at.y << '\n';
      std::vector<FieldGrid::Term> terms;
      if (!grid.interpolate(at, {}, terms).empty()) {
        RC_ASSERT(globe.is_near_hole(at, 3 * globe.spacing));
        continue;
      }
      // The field is the direction itself, whose second derivatives are at most 1. In longitude and
      // latitude, which serve up to 60 degrees, a cell is twice as wide.
      Direction error = direction_of(at);
      for (const auto& [index, weight] : terms) {
        RC_ASSERT(weight >= 0.0);
        add(error, -weight, direction_of(locations[index]));
      }
      RC_ASSERT(norm(error) < std::pow(globe.spacing * Location::degree, 2));
    }
  }));
}

TEST_CASE("Any date is read back from its text") {
  CHECK(rc::check([] {
    const double seconds = static_cast<double>(pick(0, 315'000'000'000)) - 62135596800.0;
    RC_ASSERT(cf::parse_date(cf::date_text(seconds)).value_or(NAN) == seconds);
    const cf::Calendar calendar(
        *rc::gen::element<std::string>("standard", "julian", "noleap", "all_leap", "360_day"));
    const double own = std::round(0.9 * seconds);
    RC_ASSERT(cf::parse_date(cf::date_text(own, calendar), {}, calendar).value_or(NAN) == own);
  }));
}

TEST_CASE("An obs_seq that is cut off before its last number is refused, wherever that is") {
  CHECK(rc::check([] {
    const std::size_t count = pick(1, 4);
    std::string text = fmt::format(
        "obs_sequence\nobs_kind_definitions\n0\nnum_copies: 1 num_qc: 0\nnum_obs: {0} max_num_obs: "
        "{0}\nobservations\nfirst: 1 last: {0}\n",
        count);
    for (std::size_t i = 1; i <= count; ++i)
      text +=
          fmt::format(" OBS {0}\n{0}.5D+00\n2*-1 -1\nobdef\nloc1d\n0.0\nkind\n-1\n3600 0\n8", i) +
          (i < count ? "\n" : "");
    RC_ASSERT(host::ObsSeq(text, "file").observations.size() == count);
    RC_ASSERT_THROWS_AS(host::ObsSeq(text.substr(0, pick(0, text.size() - 1)), "file"), InputError);
  }));
}

}  // namespace dalab::test
// NOLINTEND(bugprone-inc-dec-in-conditions)
