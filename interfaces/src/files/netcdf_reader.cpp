#include "dalab/kit/files/netcdf_reader.hpp"

#include <fmt/format.h>
#include <netcdf.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <fstream>

#include "dalab/errors.hpp"
#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/files/text.hpp"
#include "netcdf_size.hpp"

namespace dalab {
namespace {

using Name = std::array<char, NC_MAX_NAME + 1>;

// What the library leaves where nothing was written. A byte has none: all its values are in use.
double default_fill(int type) {
  switch (type) {
    case NC_SHORT: return NC_FILL_SHORT;
    case NC_USHORT: return NC_FILL_USHORT;
    case NC_INT: return NC_FILL_INT;
    case NC_UINT: return NC_FILL_UINT;
    case NC_INT64: return static_cast<double>(NC_FILL_INT64);
    case NC_UINT64: return static_cast<double>(NC_FILL_UINT64);
    case NC_FLOAT: return NC_FILL_FLOAT;
    case NC_DOUBLE: return NC_FILL_DOUBLE;
    default: return NAN;
  }
}

std::vector<std::string> take_strings(std::vector<char*>& strings) {
  std::vector<std::string> texts;
  for (const char* text : strings) texts.emplace_back(text != nullptr ? text : "");
  nc_free_string(strings.size(), strings.data());
  return texts;
}

}  // namespace

std::mutex& netcdf_mutex() {
  static std::mutex mutex;
  return mutex;
}

NetcdfReader::NetcdfReader(std::string path) : path_(std::move(path)) {
  const std::scoped_lock lock(netcdf_mutex());
  // An absolute path can never be taken for a URL.
  const int status = nc_open(std::filesystem::absolute(path_).c_str(), NC_NOWRITE, &id_);
  if (status != NC_NOERR && is_netcdf(path_))
    reject(fmt::format("the file is cut off, damaged, or still being written ({})",
                       nc_strerror(status)));
  check(status);
  std::error_code error;
  const auto size = static_cast<double>(std::filesystem::file_size(path_, error));
  if (size >= least_netcdf_size(id_, path_)) return;
  nc_close(id_);
  reject("the file is cut off");
}

NetcdfReader::~NetcdfReader() {
  const std::scoped_lock lock(netcdf_mutex());
  nc_close(id_);
}

bool NetcdfReader::is_netcdf(const std::string& path) {
  std::string head(4, ' ');
  std::ifstream(path, std::ios::binary).read(head.data(), 4);
  return head == "\x89HDF" || (head.starts_with("CDF") && head[3] >= 1 && head[3] <= 5);
}

bool NetcdfReader::counts_members(std::string_view dimension) {
  constexpr std::array<std::string_view, 9> names{"member",      "members",         "ens",
                                                  "ensemble",    "ensemble_member", "member_id",
                                                  "realization", "number",          "copy"};
  return std::ranges::count(names, lowercase(dimension)) > 0;
}

void NetcdfReader::reject(const std::string& problem) const {
  throw InputError(path_ + ": " + problem);
}

void NetcdfReader::check(int status) const {
  if (status != NC_NOERR) reject(fmt::format("cannot be read: {}", nc_strerror(status)));
}

int NetcdfReader::id_of(const std::string& variable) const {
  int id = 0;
  return nc_inq_varid(id_, variable.c_str(), &id) == NC_NOERR ? id : -1;
}

int NetcdfReader::type_of(int variable) const {
  nc_type type = NC_NAT;
  if (variable >= 0) check(nc_inq_vartype(id_, variable, &type));
  return type;
}

std::vector<NetcdfReader::Dimension> NetcdfReader::stored_dimensions(int variable) const {
  int rank = 0;
  if (variable < 0) return {};
  check(nc_inq_varndims(id_, variable, &rank));
  std::vector<int> ids(static_cast<std::size_t>(rank));
  check(nc_inq_vardimid(id_, variable, ids.data()));
  std::vector<Dimension> all;
  for (const int id : ids) {
    Name name{};
    std::size_t size = 0;
    check(nc_inq_dim(id_, id, name.data(), &size));
    all.push_back({name.data(), size});
  }
  return all;
}

std::size_t NetcdfReader::count_of(std::span<const Dimension> dimensions,
                                   const std::string& variable) const {
  double count = 1;
  for (const Dimension& dimension : dimensions) count *= static_cast<double>(dimension.size);
  if (count > 1e9 || count * sizeof(double) > usable_memory())
    reject(fmt::format("'{}' has {:.3g} values, which are too many to read", variable, count));
  return static_cast<std::size_t>(count);
}

std::vector<std::string> NetcdfReader::variables() const {
  const std::scoped_lock lock(netcdf_mutex());
  int count = 0;
  check(nc_inq_nvars(id_, &count));
  std::vector<std::string> names;
  for (int id = 0; id < count; ++id) {
    Name name{};
    check(nc_inq_varname(id_, id, name.data()));
    names.emplace_back(name.data());
  }
  return names;
}

bool NetcdfReader::has(const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  return id_of(variable) >= 0;
}

bool NetcdfReader::is_text(const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  const int type = type_of(id_of(variable));
  return type == NC_CHAR || type == NC_STRING;
}

std::vector<NetcdfReader::Dimension> NetcdfReader::dimensions(const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  std::vector<Dimension> all = stored_dimensions(id_of(variable));
  if (!all.empty() && type_of(id_of(variable)) == NC_CHAR) all.pop_back();
  return all;
}

std::vector<std::string> NetcdfReader::texts(const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  const int id = id_of(variable);
  const std::vector<Dimension> all = stored_dimensions(id);
  const std::size_t count = count_of(all, variable);
  if (type_of(id) == NC_STRING) {
    std::vector<char*> strings(count);
    check(nc_get_var_string(id_, id, strings.data()));
    return take_strings(strings);
  }
  std::string letters(count, ' ');
  check(nc_get_var_text(id_, id, letters.data()));
  const std::size_t width = all.empty() ? 1 : all.back().size;
  std::vector<std::string> texts;
  for (std::size_t first = 0; first < count; first += width) {
    const std::string_view text = std::string_view(letters).substr(first, width);
    texts.emplace_back(trim(text.substr(0, text.find('\0'))));
  }
  return texts;
}

Vector NetcdfReader::section(const std::string& variable, const std::string& dimension,
                             std::size_t place) const {
  if (!has(variable)) return {};
  if (is_text(variable)) reject(fmt::format("'{}' holds text, and not numbers", variable));
  const Packing rule = packing(variable);
  const std::scoped_lock lock(netcdf_mutex());
  const int id = id_of(variable);
  std::vector<Dimension> all = stored_dimensions(id);
  std::vector<std::size_t> start;
  std::vector<std::size_t> count;
  for (Dimension& each : all) {
    if (each.name == dimension) each.size = 1;
    start.push_back(each.name == dimension ? place : 0);
    count.push_back(each.size);
  }
  Vector values(count_of(all, variable));
  if (!values.empty())
    check(nc_get_vara_double(id_, id, start.data(), count.data(), values.data()));
  for (double& value : values) value = rule.unpack(value);
  return values;
}

double NetcdfReader::Packing::unpack(double stored) const {
  if (std::ranges::count(missing, stored) > 0) return NAN;
  return (stored < 0 ? stored + wrap : stored) * factor + offset;
}

NetcdfReader::Packing NetcdfReader::packing(const std::string& variable) const {
  const bool is_unsigned = lowercase(text("_Unsigned", variable)) == "true";
  const std::scoped_lock lock(netcdf_mutex());
  const int id = id_of(variable);
  const int type = type_of(id);
  const auto numbers = [&](const char* attribute, double fallback) {
    std::size_t size = 0;
    if (id < 0 || nc_inq_attlen(id_, id, attribute, &size) != NC_NOERR || size == 0)
      return Vector{fallback};
    Vector given(size);
    if (nc_get_att_double(id_, id, attribute, given.data()) != NC_NOERR)
      reject(fmt::format("the {} of '{}' is no number", attribute, variable));
    return given;
  };
  Packing rule{numbers("scale_factor", 1)[0], numbers("add_offset", 0)[0],
               numbers("missing_value", NAN), type != NC_FLOAT && type != NC_DOUBLE};
  rule.missing.push_back(numbers("_FillValue", default_fill(type))[0]);
  for (double& mark : rule.missing) {  // It is often written as a double beside floats.
    if (type == NC_FLOAT && std::abs(mark) < 3.4e38) mark = static_cast<float>(mark);
  }
  if (is_unsigned)
    rule.wrap = type == NC_BYTE ? 0x1p8 : type == NC_SHORT ? 0x1p16 : type == NC_INT ? 0x1p32 : 0;
  return rule;
}

std::string NetcdfReader::text(const std::string& attribute, const std::string& variable) const {
  const std::scoped_lock lock(netcdf_mutex());
  const int id = variable.empty() ? NC_GLOBAL : id_of(variable);
  nc_type type = NC_NAT;
  std::size_t size = 0;
  if ((!variable.empty() && id < 0) ||
      nc_inq_att(id_, id, attribute.c_str(), &type, &size) != NC_NOERR)
    return {};
  if (type == NC_STRING) {
    std::vector<char*> strings(size);
    check(nc_get_att_string(id_, id, attribute.c_str(), strings.data()));
    return join(take_strings(strings), " ");
  }
  if (type != NC_CHAR) return {};
  std::string text(size, ' ');
  check(nc_get_att_text(id_, id, attribute.c_str(), text.data()));
  std::erase(text, '\0');
  return text;
}

std::vector<std::size_t> places_within(std::span<const NetcdfReader::Dimension> part,
                                       std::span<const NetcdfReader::Dimension> whole) {
  std::vector<std::size_t> places{0};
  for (const auto& dimension : whole) {
    const auto own = std::ranges::find(part, dimension);
    std::size_t stride = own != part.end() ? 1 : 0;
    for (auto later = own; later != part.end(); ++later) stride *= later != own ? later->size : 1;
    std::vector<std::size_t> finer;
    finer.reserve(places.size() * dimension.size);
    for (const std::size_t place : places) {
      for (std::size_t i = 0; i < dimension.size; ++i) finer.push_back(place + i * stride);
    }
    places = std::move(finer);
  }
  return places;
}

}  // namespace dalab
