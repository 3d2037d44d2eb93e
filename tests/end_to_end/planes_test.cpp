// A user's own model on a plane: its observations, priors, run files and maps.
#include <fmt/format.h>

#include "dalab/kit/space/localization.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"
#include "support/textbook.hpp"

namespace dalab::test {
namespace {

/// Its truth is x + 100 y.
std::string sheet(const std::string& rest, int cycles = 2) {
  return fmt::format("[model]\nplugin = '{}'\n[time]\ninterval = 1\ncycles = {}\n[truth]\n{}\n",
                     build_path("test_plugins/sheet.so"), cycles, rest);
}

std::string drawn(const std::string& keys) {
  return sheet(
      "[[method]]\nplugin = 'free'\n[[observations]]\nerror_std = 1\ntrue_error_std = 0\n" + keys);
}

constexpr const char* smooth = "{ plugin = 'correlated', std = 2, length_scale = 2 }";

}  // namespace

TEST_CASE("A model that only lists its locations is observed by x and y, from a file") {
  const Sandbox box;
  box.write(
      "y.csv",
      "time,x,y,variable,value\n1,3.25,5,h,0\n1,15.5,22,h,0\n1,3.25,5,mean,0\n2,3,22.5,h,0\n");
  const std::string experiment = sheet(
      "[prior]\nstd = 0\n[[method]]\nplugin = 'free'\n[[observations]]\nfile = 'y.csv'\nerror_std "
      "= 1");
  CHECK_THAT(box.must_run(experiment).err, says("being outside the grid"));
  CHECK(gap(box.field("free", "forecast_departure"), Vector{-503.25, -2207.5, -503.25}) < 1e-9);
  CHECK(box.field("free", "observation_x") == Vector{3.25, 15.5, 3.25});

  box.write("y.csv", "time,location,variable,value\n1,3,h,0\n");
  CHECK_THAT(box.refusal(experiment), says("y.csv:2") && says("both 'x' and 'y'"));
  box.write("y.csv", "time,x,y,value\n1,3,4,0\n");
  CHECK_THAT(box.refusal(experiment), says("name the 'variable'"));
  box.write("y.csv", "time,index,x,y,value\n1,13,9,9,0\n");  // Release 1 took the index.
  box.must_run(experiment);
  CHECK(box.field("free", "forecast_departure") == Vector{-201});
}

TEST_CASE("Drawn observations lie on a lattice, at random, or on a track that moves") {
  const Sandbox box;
  const auto values = [&](const std::string& keys) {
    box.must_run(drawn("variable = 'h'\n" + keys));
    return box.field("free", "observation_value");
  };
  CHECK(gap(values("lattice = [2, 2]"), Vector{554, 562, 1654, 1662, 554, 562, 1654, 1662}) < 1e-9);
  const Vector track = values("x = [1, 5, 5]\ny = [2, 2, 6]\ncount = 2\nperiod = 2");
  CHECK(gap(track, Vector{201, 205, 203, 405}) < 1e-9);

  const Vector random = values("count = 500\nx_range = [2, 10]");
  const Vector x = box.field("free", "observation_x");
  Vector right = x;
  add(right, 100, box.field("free", "observation_y"));
  CHECK(gap(random, right) < 1e-9);
  CHECK_THAT(sum(x) / 1000, WithinAbs(6, 0.4));
  CHECK(values("count = 500\nx_range = [2, 10]\nstream = 'b'") != random);
  // Within 2 of (4, 0) are five points on its row, and one on the next.
  CHECK_THAT(values("x = 4\ny = 0\nfootprint = 2")[0], WithinAbs(4 + 200.0 / 6, 1e-9));

  CHECK_THAT(box.refusal(drawn("variable = 'h'\nx = 3\ny = 30")), says("being outside the grid"));
  CHECK_THAT(box.refusal(drawn("variable = 'h'\nlocations = 3")), says("give 'x' and 'y'"));
  CHECK_THAT(box.refusal(drawn("variable = 'h'\ncount = 3\nlevel = 1")), says("has no levels"));
  CHECK_THAT(box.refusal(drawn("variable = 'h'\nlattice = [5000, 5000]")), says("ten million"));
}

TEST_CASE("xarray finds each variable on its own coordinates, with dates and missing integers") {
  const Sandbox box;
  const std::string experiment = sheet(
      "[[method]]\nplugin = 'letkf'\nmembers = 4\nlocalization.radius = "
      "4\n[[observations]]\nvariable = 'h'\ncount = 5\nerror_std = 1");
  const Arguments dated{
      "--set", "time.start_date='2024-01-31'", "--set", "time.unit=days", "--set", "time.start=3"};
  box.must_run(experiment, dated);
  CHECK_NOTHROW(python(box / "", R"(import numpy as np, xarray as xr
run = xr.load_dataset("out/runs/letkf.0.nc")
assert run.truth_h.dims == ("time", "y", "x") and run.spread_mean_field.dims == ("time", "y", "mean_x")
assert (run.truth_h == run.x + 100 * run.y).all() and (run.truth_mean_field == run.mean_x + 100 * run.y).all()
assert (run.analysis_h.values[1].T.ravel() == run.analysis_mean.values[1, :192]).all()
assert (run.spread_h.values[0].T.ravel() == np.sqrt(run.analysis_variance.values[0, :192])).all()
assert list(run.time.values) == [np.datetime64("2024-02-01"), np.datetime64("2024-02-02")]
assert run.observation_site.dtype.kind == "i" and "_FillValue" not in run.x.encoding
)"));
  std::filesystem::copy(box / "out/runs/letkf.0.nc", box / "dated.nc");
  box.must_run(experiment,
               {"--set", "truth.file=" + box / "dated.nc", "--set", "truth.variable=truth", "--set",
                "time.start=3", "--set", "prior.mean=0"});

  box.run(replaced(lorenz96_twin(20), "[truth]",
                   "start_date = '2024-01-31'\nunit = '5 days'\n[truth]") +
          "[prior]\nstd = 30\n[[method]]\nplugin = 'free'\n");
  REQUIRE(box.cell("free", "status") == "diverged");
  CHECK_NOTHROW(python(box / "", R"(import numpy as np, xarray as xr
run = xr.load_dataset("out/runs/free.0.nc")
assert run.coords["date"].values[3] == np.datetime64("2024-02-01") and run.time[3] == 0.2
assert np.isnan(run.observation_usage[-1]) and run.observation_usage[0] == 0
)"));
}

TEST_CASE("A prior and the truth's noise have the covariance that they are drawn from") {
  const Sandbox box;
  const auto check_moments = [](ConstMatrixView draws, double variance) {
    for (const auto& [other, distance] : {std::pair(60U, 0), {61U, 2}, {96U, 3}, {252U, 99}}) {
      double product = 0;
      for (std::size_t row = 0; row < draws.rows; ++row)
        product += draws[row][60] * draws[row][other] / static_cast<double>(draws.rows);
      CHECK_THAT(product / variance,
                 WithinAbs(gaspari_cohn(distance, 2 * radius_per_length_scale), 0.09));
    }
  };
  box.must_run(sheet(
      fmt::format("[prior]\nmean = 0\ncovariance = {}\n[[method]]\nplugin = 'free'\nmembers = 4000",
                  smooth),
      0));
  check_moments({box.field("free", "final_ensemble").data(), 4000, 384}, 4);

  box.must_run(sheet(fmt::format("noise = {}\n[[method]]\nplugin = 'free'", smooth), 4001));
  CHECK(dalab({"validate", box / "out/experiment.toml"}).status == 0);
  const Vector truth = box.field("free", "truth");
  check_moments({difference(ConstSpan(truth).subspan(384), truth).data(), 4000, 384}, 4);

  CHECK_THAT(box.refusal(sheet(fmt::format(
                 "[prior]\nstd = 1\ncovariance = {}\n[[method]]\nplugin = 'free'", smooth))),
             says("cannot be given with"));
}

TEST_CASE("The methods that take their B from the prior take its correlations too") {
  const Sandbox box;
  box.write("y.csv", "x,y,variable,value\n5,0,h,10\n");
  box.must_run(sheet(
      fmt::format(
          "[prior]\nmean = 0\ncovariance = {}\n[[observations]]\nfile = 'y.csv'\nerror_std = 1\n"
          "[[method]]\nplugin = '3dvar'\n[[method]]\nplugin = 'ekf'",
          smooth),
      0));
  for (const char* method : {"3dvar", "ekf"})
    CHECK_THAT(box.field(method, "analysis_mean")[96],
               within(1e-8, 8 * gaspari_cohn(3, 2 * radius_per_length_scale)));
}

TEST_CASE("Members from a free run are states of the model's climate") {
  const Sandbox box;
  box.must_run(
      "[model]\nplugin = 'lorenz96'\n[time]\ncycles = 0\n[prior]\nfree_run.samples = "
      "300\n[[method]]\nplugin = 'free'\nmembers = 300");
  CHECK_THAT(box.score("free", "spread_analysis"), within(0.02, 3.63));
  CHECK_THAT(sum(box.field("free", "analysis_mean")) / 40, WithinAbs(2.34, 0.1));
}

TEST_CASE("C, Fortran and an outside program declare the same masked and staggered grid") {
  const Sandbox box;
  box.write("m.c", R"(#include <dalab/c_model.h>
static void step(int n, const double* x, const double* p, double t, double* out) { for (int i = 0; i < n; ++i) out[i] = x[i]; }
void dalab_define_model(dalab_model* model) {
  dalab_name(model, "m", "");
  dalab_x_axis(model, 3, 2.0, 10.0, 1);
  dalab_y_axis(model, 2, 1.0, 0.0, 0);
  dalab_levels(model, 2, (const double[]){5, 15});
  dalab_mask(model, 6, (const int[]){1, 0, 1, 1, 1, 1});
  dalab_field(model, "u", 10, (const double[]){1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, 0.5, 0);
  dalab_step(model, step, 1);
})");
  box.write("m.f90", R"(module m
  use dalab
contains
  subroutine step(n, x, p, t, out) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n), p(*)
    real(c_double), value :: t
    real(c_double), intent(out) :: out(n)
    out = x
  end subroutine
  subroutine dalab_define_model(model) bind(c)
    type(c_ptr), value :: model
    integer :: i
    call dalab_name(model, "m", "")
    call dalab_x_axis(model, 3, 2d0, 10d0, .true.)
    call dalab_y_axis(model, 2, 1d0, 0d0, .false.)
    call dalab_levels(model, [5d0, 15d0])
    call dalab_mask(model, [(i /= 2, i = 1, 6)])
    call dalab_field(model, "u", [(dble(i), i = 1, 10)], shift=[0.5d0, 0d0])
    call dalab_step(model, step, 1d0)
  end subroutine
end module)");
  box.write("mask.csv", "1,0,1\n1,1,1\n");
  const std::string model =
      GENERATE("plugin = 'm.c'", "plugin = 'm.f90'",
               "plugin = 'external'\ncommand = ['true']\nvariables.u = 10\ninitial = [1, 2, 3, 4, "
               "5, 6, 7, 8, 9, 10]\n"
               "grid = { x = { count = 3, spacing = 2, first = 10, periodic = true }, y.count = 2, "
               "levels = [5, 15], mask = 'mask.csv', shift_x.u = 0.5 }");
  box.must_run("[model]\n" + model +
               "\n[time]\ncycles = 0\n[truth]\n[[method]]\nplugin = 'free'\n[[observations]]\n"
               "x = 10\ny = 0\nlayer = [5, 15]\nerror_std = 1\ntrue_error_std = 0");
  CHECK(box.field("free", "x") == Vector{11, 13, 15});
  const Vector truth = box.field("free", "truth_u");
  CHECK((std::isnan(truth.at(7)) && truth.at(8) == 7));
  CHECK(box.field("free", "observation_value") == Vector{4});
}

}  // namespace dalab::test
