// Reading and placing observations, against their number.
#include <fmt/format.h>

#include <cmath>

#include "bench.hpp"
#include "dalab/location.hpp"
#include "storage/netcdf_writer.hpp"
#include "storage/output_file.hpp"

namespace dalab::bench {
namespace {

constexpr std::size_t side = 200;

void add_variable(host::NetcdfWriter& file, const std::string& name,
                  const std::vector<int>& dimensions, std::size_t size, double (*at)(double)) {
  Vector values;
  for (std::size_t i = 0; i < size; ++i) values.push_back(at(static_cast<double>(i)));
  file.append(file.variable(name, dimensions, name), values);
}

double east(double number) { return 25 + 60 * std::fmod(0.7548776662 * number, 1); }
double north(double number) { return 25 + 40 * std::fmod(0.5698402910 * number, 1); }

void write_observations(const std::string& path, const std::string& format, std::size_t count) {
  if (format == "NetCDF") {
    host::NetcdfWriter file(path, count);
    const std::vector rows{file.dimension("n", count)};
    add_variable(file, "lon", rows, count, east);
    add_variable(file, "lat", rows, count, north);
    add_variable(file, "value", rows, count, std::sin);
    return file.close();
  }
  std::string text =
      format == "CSV" ? "lon,lat,value\n"
                      : fmt::format(
                            "obs_sequence\nobs_type_definitions\n1\n1 T\nnum_copies: 1 num_qc: "
                            "0\nnum_obs: {0} max_num_obs: {0}\nobservation\nfirst: 1 last: {0}\n",
                            count);
  for (std::size_t i = 1; i <= count; ++i) {
    const auto number = static_cast<double>(i);
    text += format == "CSV"
                ? fmt::format("{},{},1\n", east(number), north(number))
                : fmt::format("OBS {}\n1\n-1 {} -1\nobdef\nloc3d\n{} {} 0 -1\nkind\n1\n0 0\n1\n", i,
                              i < count ? number + 1 : -1, east(number) * Location::degree,
                              north(number) * Location::degree);
  }
  host::write_whole(path, text);
}

Command validation(const std::string& format, std::size_t count) {
  Command command(
      "[model]\nplugin = 'offline'\nfile = 'e.nc'\nvariables = 't'\n[time]\ncycles = "
      "0\n[[method]]\nplugin = 'letkf'\n"
      "members = 2\n[[observations]]\nfile = 'o'\nerror_std = 1\n" +
          std::string(format == "obs_seq" ? "types.T = 't'\nseconds_per_time_unit = 1\n" : ""),
      {"validate"});
  host::NetcdfWriter file(command.path("e.nc"), 2 * side * side);
  const std::vector map{file.dimension("j", side), file.dimension("i", side)};
  add_variable(file, "lon", map, side * side, [](double point) {
    return std::fmod(point, side) / 2 + std::floor(point / side) / 10;
  });
  add_variable(file, "lat", map, side * side, [](double point) {
    return std::floor(point / side) / 3 + std::fmod(point, side) / 20;
  });
  add_variable(file, "t", {file.dimension("member", 2), map[0], map[1]}, 2 * side * side, std::sin);
  file.close();
  write_observations(command.path("o"), format, count);
  return command;
}

const Suite reading("reading", [] {
  for (const std::string format : {"CSV", "NetCDF", "obs_seq"}) {
    const auto times = seconds({validation(format, 50'000), validation(format, 500'000)}, 2);
    report(fmt::format("{}, on a curvilinear grid", format),
           fmt::format("500,000 observations take {:.1f} times as long as 50,000 ({:.1f} s)",
                       times[1] / times[0], times[1]),
           "about 10");
  }
});

}  // namespace
}  // namespace dalab::bench
