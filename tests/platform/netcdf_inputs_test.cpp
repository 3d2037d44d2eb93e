#include <fmt/format.h>
#include <netcdf.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

std::string prior(const std::string& model, const std::string& keys = "") {
  return "[model]\n" + model +
         "\n[time]\ncycles = 0\n[[method]]\nplugin = 'letkf'\nmembers = 2\n[prior]\nfile = "
         "'e.nc'\n" +
         keys;
}

constexpr const char* three = "plugin = 'lorenz63'";

std::string observed(const std::string& keys) {
  return "[model]\nplugin = 'lorenz96'\nsize = 4\n[time]\ninterval = 0.5\ncycles = 2\nstart_date = "
         "2024-01-01\nunit = 'days'\n[[method]]\nplugin = 'free'\n"
         "[[observations]]\nfile = 'o.nc'\n" +
         keys;
}

}  // namespace

TEST_CASE("An ensemble in NetCDF is read whatever its dimensions' order, packing and format") {
  const auto [cdl, keys] = GENERATE(table<std::string, std::string>({
      {"dimensions: time = UNLIMITED; member = 2; location = 3; variables: double state(time, "
       "member, location); data: state = 1,2,3,4,5,6;",
       ""},
      {"dimensions: ens = 2; i = 3; variables: float state(i, ens); :_Format = \"netCDF-4\"; data: "
       "state = 1,4,2,5,3,6;",
       ""},
      {"dimensions: number = 2; variables: int z(number); double x(number); short y(number); "
       "y:scale_factor = 0.5; y:add_offset = 10.; :_Format = \"cdf5\"; data: x = 1,4; y = -16,-10; "
       "z = 3,6;",
       ""},
      {"dimensions: a = 3; b = 2; variables: byte E(a, b); E:_Unsigned = \"true\"; E:add_offset = "
       "-200.; data: E = -55,-52,-54,-51,-53,-50;",
       "variable = 'E'\nmember_dimension = 'b'"},
  }));
  const Sandbox box;
  box.write_netcdf("e.nc", cdl);
  box.must_run(prior(three, keys));
  CHECK(box.field("letkf", "final_ensemble") == Vector{1, 2, 3, 4, 5, 6});
}

TEST_CASE("A field of several dimensions is taken in the order that the experiment gives") {
  const Sandbox box;
  box.write_netcdf("e.nc",
                   "dimensions: i = 3; member = 2; j = 2; variables: double x(i, member, j); data: "
                   "x = 1,4,7,10, 2,5,8,11, 3,6,9,12;");
  const std::string model = "plugin = 'lorenz96'\nsize = 6";
  CHECK_THAT(box.refusal(prior(model)),
             says("'dimensions' must list those of 'x', (i = 3, j = 2)"));
  box.must_run(prior(model, "dimensions = ['j', 'i']"));
  CHECK(box.field("letkf", "final_ensemble") == Vector{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12});
}

TEST_CASE("States in NetCDF that are missing or misshapen are refused") {
  const auto [cdl, message] = GENERATE(table<std::string, std::string>({
      {"dimensions: member = 2; i = 3; variables: float state(member, i); data: state = "
       "1,2,3,4,_,6;",
       "value 1 of 'state' is missing or infinite in state 1"},
      {"dimensions: member = 2; i = 3; variables: float state(member, i); state:missing_value = "
       "-9.9; data: state = 1,2,-9.9,4,5,6;",
       "value 2 of 'state' is missing"},
      {"dimensions: a = 2; i = 3; variables: float state(a, i); data: state = 1,2,3,4,5,6;",
       "name it as 'member_dimension'"},
      {"dimensions: time = 2; i = 3; variables: float state(time, i); data: state = 1,2,3,4,5,6;",
       "a prior is at one time"},
      {"dimensions: i = 3; variables: float u(i); data: u = 1,2,3;", "the file has u"},
  }));
  const Sandbox box;
  box.write_netcdf("e.nc", cdl);
  CHECK_THAT(box.refusal(prior(three)), says(message));
}

TEST_CASE("A NetCDF file that lacks a byte of its last value is refused, whatever its layout") {
  const std::string kind = GENERATE("classic", "64-bit offset", "cdf5", "netCDF-4");
  const auto [members, before, type] = GENERATE(table<std::string, std::string, std::string>({
      {"2", "", "double"},
      {"UNLIMITED", "", "short"},                    // Records with no padding.
      {"UNLIMITED", "byte flag(member);", "float"},  // Padded records.
  }));
  const bool is_roomy = GENERATE(false, true);
  CAPTURE(kind, members, type, is_roomy);
  const Sandbox box;
  const std::string path = box.write_netcdf(
      "e.nc", fmt::format("dimensions: member = {}; i = 3; variables: int fixed(i); {} {} "
                          "state(member, i); :_Format = \"{}\"; :note = \"{}\"; "
                          "data: state = 1,2,3,4,5,6;",
                          members, before, type, kind, std::string(500, 'x')));
  if (is_roomy) {
    int file = 0;
    REQUIRE(nc_open(path.c_str(), NC_WRITE, &file) == NC_NOERR);
    REQUIRE(nc_redef(file) == NC_NOERR);
    REQUIRE(nc_del_att(file, NC_GLOBAL, "note") == NC_NOERR);
    REQUIRE(nc_close(file) == NC_NOERR);
  }
  box.must_run(prior(three));
  CHECK(box.field("letkf", "final_ensemble") == Vector{1, 2, 3, 4, 5, 6});
  std::filesystem::resize_file(path, std::filesystem::file_size(path) - 1);
  CHECK_THAT(box.refusal(prior(three)), says("e.nc: the file is cut off"));
}

TEST_CASE("A state's date must be the start's") {
  const Sandbox box;
  box.write_netcdf("e.nc",
                   "dimensions: member = 2; i = 3; variables: double state(member, i); int time; "
                   "time:units = \"days since 2024-01-01\"; data: time = 2; state = 1,2,3,4,5,6;");
  const auto starting = [](const std::string& date) {
    return replaced(prior(three), "cycles", "unit = 'days'\nstart_date = " + date + "\ncycles");
  };
  box.must_run(starting("2024-01-03"));
  CHECK_THAT(box.refusal(starting("2024-01-01")),
             says("its time is 2024-01-03T00:00:00, and not the 'start_date'"));

  // A forecast, with the time at which it began and that at which it is valid.
  box.write_netcdf(
      "e.nc",
      "dimensions: member = 2; i = 3; variables: double state(member, i); int time; int valid; "
      "time:units = \"days since 2024-01-01\"; valid:units = \"hours since 2024-01-01\"; data: "
      "time = 0; valid = 48; state = 1,2,3,4,5,6;");
  box.must_run(starting("2024-01-03"));
  CHECK_THAT(box.refusal(starting("2024-01-02")), says("its valid is 2024-01-03T00:00:00"));
}

TEST_CASE("A state goes by its coordinates, where they are the model's in another order") {
  const auto [places, first, warns] = GENERATE(table<std::string, Vector, bool>({
      {"3,2,1,0", {4, 3, 2, 1}, false},
      {"-2,-1,-1e-7,1", {3, 4, 1, 2}, false},
      {"1,2,3,4", {1, 2, 3, 4}, false},
      {"40,30,20,10", {1, 2, 3, 4}, true},
  }));
  const Sandbox box;
  box.write_netcdf("e.nc",
                   "dimensions: member = 2; i = 4; variables: float i(i); double state(member, i); "
                   "data: state = 1,2,3,4,0,0,0,0; i = " +
                       places + ";");
  const Reply reply = box.must_run(prior("plugin = 'lorenz96'\nsize = 4"));
  CHECK(gap(ConstSpan(box.field("letkf", "final_ensemble")).first(4), first) == 0);
  CHECK((reply.err.find("'i' runs from") != std::string::npos) == warns);
}

TEST_CASE("A global field is read from the north, and from the date line") {
  const Sandbox box;
  const std::string model = "plugin = '" + build_path("test_plugins/globe.so") + "'";
  const auto write = [&](const std::string& longitudes) {
    box.write_netcdf(
        "e.nc",
        "dimensions: member = 2; lon = 3; lat = 2; variables: float lon(lon); lon:units = "
        "\"degrees_east\"; float lat(lat); double h(lon, lat, member); data: lat = 30.1,-30.1; "
        "h = 6,0,3,0, 4,0,1,0, 5,0,2,0; lon = " +
            longitudes + ";");
  };
  const std::string experiment = prior(model, "dimensions = ['lat', 'lon']");
  write("-120,0,120");
  CHECK(box.must_run(experiment).err.find("runs from") == std::string::npos);
  CHECK(box.field("letkf", "final_ensemble") == Vector{1, 2, 3, 4, 5, 6, 0, 0, 0, 0, 0, 0});
  write("60,180,300");
  CHECK_THAT(box.must_run(experiment).err, says("'lon' runs from 60 to 300"));
}

TEST_CASE(
    "Observations in NetCDF are read as points, as stations in time, or as the model's variable") {
  const auto [cdl, keys] = GENERATE(table<std::string, std::string>({
      {"dimensions: n = 4; variables: double time(n); int index(n); float Value(n); float "
       "error_std(n); data: time = 0.5,0.5,1,1; index = 0,3,0,3; Value = 5,6,_,8; error_std = "
       "2,2,2,2;",
       ""},
      {"dimensions: station = 2; t = 2; variables: int t(t); t:units = \"hours since 2023-12-31 "
       "12:00:00\"; double location(station); short sst(station, t); sst:scale_factor = 0.5; "
       "sst:_FillValue = -1s; double error_std;"
       "data: t = 24,36; location = 0,3; sst = 10,_,12,16; error_std = 2;",
       "columns.value = 'sst'"},
      {"dimensions: time = 2; i = 4; variables: double time(time); double x(time, i); data: time = "
       "0.5,1; x = 5,_,_,6, _,_,NaN,8;",
       "error_std = 2"},
      {"dimensions: n = 4; variables: string time(n); string variable(n); int index(n); float "
       "value(n); :_Format = \"netCDF-4\"; data: time = \"2024-01-01 12:00\",\"2024-01-01 "
       "12:00\",\"2024-01-02\",\"2024-01-02\";"
       "variable = \"x\",\"x\",\"x\",\"x\"; index = 0,3,0,3; value = 5,6,-99,8;",
       "error_std = 2\nfill_value = -99"},
  }));
  const Sandbox box;
  box.write_netcdf("o.nc", cdl);
  CHECK_THAT(box.must_run(observed(keys)).err, says("skipped, having no value"));
  CHECK(box.field("free", "observation_time") == Vector{0.5, 0.5, 1});
  CHECK(box.field("free", "observation_value") == Vector{5, 6, 8});
  CHECK(box.field("free", "observation_error_std") == Vector{2, 2, 2});
  const Vector mean = box.field("free", "forecast_mean");
  CHECK(box.field("free", "forecast_departure") == Vector{5 - mean[0], 6 - mean[3], 8 - mean[7]});
}

TEST_CASE("Times in NetCDF that cannot be placed are refused") {
  const auto [time, message] = GENERATE(table<std::string, std::string>({
      {"double time(time); time:units = \"days since 2024-01-01\"; time:calendar = \"noleap\"; "
       "data: time = 0,60;",
       "give calendar = \"noleap\" in [time]"},
      {"double time(time); time:units = \"months since 2024-01-01\"; data: time = 0,1;",
       "which cannot be read"},
      {"double time(time); time:units = \"hours\"; data: time = 0,12;",
       "is not the 'unit' of [time]"},
      {"double time(time); time:units = \"days since 2024-01-01\"; double valid(time); valid:units "
       "= \"days since 2024-01-01\"; data:",
       "must name one of the file's times: time, valid"},
      {"data:", "there is no column 'time'"},
  }));
  const Sandbox box;
  box.write_netcdf("o.nc", "dimensions: time = 2; variables: int index; double value(time); " +
                               time + " index = 0; value = 1,2;");
  CHECK_THAT(box.refusal(observed("error_std = 1")), says(message));
}

TEST_CASE("A run's file serves as another's truth and prior") {
  const Sandbox first;
  const std::string method = "[[method]]\nplugin = 'letkf'\nmembers = 20\n";
  first.must_run(lorenz96_twin(5) + "first = 0\n" + method);
  const std::string file = "file = '" + first / "out/runs/letkf.0.nc'\n";
  const Sandbox second;
  second.must_run(replaced(lorenz96_twin(5), "spinup = 5.0", file) + "first = 0\n" + method);
  CHECK(second.field("letkf", "analysis_mean") == first.field("letkf", "analysis_mean"));
  second.must_run("[model]\nplugin = 'lorenz96'\n[time]\ncycles = 0\n[prior]\n" + file + method);
  CHECK(second.field("letkf", "final_ensemble") == first.field("letkf", "final_ensemble"));
}

TEST_CASE("DART's filter_input loads as it is") {
  const std::string data = shared_data("dart-lorenz63");
  if (data.empty()) return;
  const Sandbox box;
  REQUIRE(shell(fmt::format("ncgen -o '{}' '{}/filter_input.cdl'", box / "e.nc", data)).status ==
          0);
  const std::string experiment = replaced(prior(three), "members = 2", "members = 80");
  box.must_run(experiment);
  const Vector from_netcdf = box.field("letkf", "final_ensemble");
  box.must_run(replaced(experiment, "e.nc", data + "/ensemble.csv"));
  CHECK(gap(from_netcdf, box.field("letkf", "final_ensemble")) < 1e-13);
}

TEST_CASE("An exported twin, read back, gives the same analyses") {
  const std::string experiment = GENERATE(
      lorenz96_twin(12) +
          "stride = 3\nevery = 0.1\ntrue_error_std = 2\n[[observations]]\nname = "
          "'é/odd'\nlocations = [0.5, 7.25]\ntransform = 'square'\nfirst = 0\nerror_std = [1, 2]\n"
          "error_correlation.length_scale = 5\n[[method]]\nplugin = 'letkf'\nmembers = 30\nrotate "
          "= true\n",
      "[model]\nplugin = 'qg3'\n[time]\ninterval = 0.25\ncycles = 2\n[truth]\n[prior]\nstd = "
      "1e4\n[[observations]]\nplugin = 'sphere'\ncount = 20\nperiod = 2\nerror_std = 1e4\n"
      "[[method]]\nplugin = 'letkf'\nmembers = 3\nlocalization.radius = 2000\n");
  const Sandbox twin;
  twin.must_run(experiment + "[output]\nexport = true\n");
  const Sandbox reader;
  const Reply reply = reader.run_file(twin / "out/export/experiment.toml");
  INFO(reply.err);
  REQUIRE(reply.status == 0);
  CHECK_THAT(reply.err, !says("warning"));
  for (const char* variable :
       {"analysis_mean", "final_ensemble", "rmse_analysis", "observation_site"})
    CHECK(reader.field("letkf", variable) == twin.field("letkf", variable));
  if (experiment.find("stride") == std::string::npos) return;
  CHECK_THAT(
      reader.run_file(twin / "out/export/experiment.toml", {"--set", "observations.all.stride=2"})
          .err,
      says("all.csv:3: site 1 is another than the group's"));
}

}  // namespace dalab::test
