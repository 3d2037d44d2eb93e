#include <numeric>

#include "support/catch.hpp"
#include "support/workbench.hpp"

namespace dalab::test {
namespace {

Vector observe_all(const ObservationOperator& observer, ConstSpan state) {
  std::vector<std::size_t> sites(observer.size());
  std::iota(sites.begin(), sites.end(), 0);
  Vector values(sites.size());
  observer.observe(state, 0, sites, values);
  return values;
}

}  // namespace

TEST_CASE("Points are chosen by index, stride, variable or location") {
  Workbench ring("[model]\nplugin = 'lorenz96'\nsize = 5");
  const auto seen = [&](const std::string& keys) {
    return observe_all(ring.make<ObservationOperator>("plugin = 'points'\n" + keys),
                       Vector{1, 2, 4, 8, 16});
  };
  CHECK(seen("") == Vector{1, 2, 4, 8, 16});
  CHECK(seen("indices = [4, 0]") == Vector{16, 1});
  CHECK(seen("stride = 2\noffset = 1") == Vector{2, 8});
  CHECK(seen("locations = [1.25, 4.5, 3, -0.25, 5]") == Vector{2.5, 8.5, 8, 4.75, 1});
  CHECK(seen("indices = 2\ntransform = 'log'") == Vector{std::log(4.0)});
  CHECK_THROWS_WITH(seen("indices = [5]"),
                    says("the index is 5, but those of the state run from 0 to 4"));
  CHECK_THROWS_WITH(seen("locations = [5.5]"), says("the location is 5.5"));
  CHECK_THROWS_WITH(seen("indices = [1]\nstride = 2"),
                    says("'stride' cannot be given with 'indices'"));

  Workbench convection("[model]\nplugin = 'lorenz63'");
  CHECK(
      observe_all(convection.make<ObservationOperator>("plugin = 'points'\nvariable = ['z', 'x']"),
                  Vector{1, 2, 3}) == Vector{3, 1});
}

TEST_CASE("A combination sums variables, or takes a row of weights") {
  Workbench bench("[model]\nplugin = 'lorenz63'");
  const auto seen = [&](const std::string& keys) {
    return observe_all(bench.make<ObservationOperator>("plugin = 'combination'\n" + keys),
                       Vector{1, 2, 4});
  };
  CHECK(seen("weights = { z = 2, x = -1 }") == Vector{7});
  CHECK(seen("weights = [1, 1, 0]\ntransform = 'square'") == Vector{9});
  CHECK_THROWS_WITH(seen("weights = { w = 1 }"), says("no variable 'w'"));
}

}  // namespace dalab::test
