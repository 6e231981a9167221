cmake_minimum_required(VERSION 3.20)
project(stemfold LANGUAGES CXX)

option(STEMFOLD_WERROR "Treat compiler warnings as errors" OFF)
option(STEMFOLD_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(STEMFOLD_BINDINGS "Build the Python modules as well as the kernels" ON)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
    message(FATAL_ERROR "The kernels use vector extensions that Microsoft's compiler lacks. "
        "Install Visual Studio's Clang tools, and set CMAKE_ARGS=\"-T ClangCL\".")
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move code from one instruction set's objects into another's.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

find_package(OpenMP COMPONENTS CXX)
find_package(Threads REQUIRED)

add_library(options INTERFACE)
target_include_directories(options INTERFACE cpp)
if(MSVC)
    target_compile_options(options INTERFACE
        /W4 /utf-8 /clang:-fno-math-errno /clang:-ffp-contract=fast)
else()
    target_compile_options(options INTERFACE -Wall -Wextra -fno-math-errno -ffp-contract=fast)
endif()
if(STEMFOLD_WERROR)
    target_compile_options(options INTERFACE -Werror)
endif()
if(STEMFOLD_SANITIZE)
    set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
    # Optimising the unrolled kernels with their checks in place takes minutes for each file.
    target_compile_options(options INTERFACE ${sanitizers} -O0 -g1)
    target_link_options(options INTERFACE ${sanitizers})
endif()
if(OpenMP_CXX_FOUND)
    target_link_libraries(options INTERFACE OpenMP::OpenMP_CXX)
else()
    message(WARNING "OpenMP was not found: stemfold will use one thread")
    target_compile_options(options INTERFACE -Wno-unknown-pragmas)
endif()

# All the modules use this one library, so they agree on the threads and the instruction set.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/kernels/*.cpp)
file(GLOB_RECURSE vector_sources CONFIGURE_DEPENDS cpp/kernels/*.simd.cpp)
list(REMOVE_ITEM sources ${vector_sources})
add_library(kernels SHARED ${sources})
target_link_libraries(kernels PUBLIC options PRIVATE Threads::Threads)
set_target_properties(kernels PROPERTIES OUTPUT_NAME stemfold_kernels WINDOWS_EXPORT_ALL_SYMBOLS ON)
install(TARGETS kernels LIBRARY DESTINATION stemfold/_native RUNTIME DESTINATION stemfold/_native)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # Otherwise any function might be replaced by another library's, and none could be inlined.
    target_compile_options(options INTERFACE -fno-semantic-interposition)
    target_link_options(kernels PRIVATE LINKER:-Bsymbolic-functions)
endif()

function(add_vector_level level)
    add_library(${level} OBJECT ${vector_sources})
    target_compile_definitions(${level} PRIVATE STEMFOLD_LEVEL=${level})
    target_compile_options(${level} PRIVATE ${ARGN})
    target_link_libraries(${level} PRIVATE options)
    target_link_libraries(kernels PRIVATE ${level})
endfunction()

add_vector_level(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
    add_vector_level(avx2 -mavx2 -mfma)
    add_vector_level(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
    target_compile_definitions(options INTERFACE STEMFOLD_X86)
    if(MSVC)
        # __builtin_cpu_supports needs Clang's own runtime, which clang-cl does not link unasked.
        execute_process(
            COMMAND ${CMAKE_CXX_COMPILER} /clang:--rtlib=compiler-rt /clang:-print-libgcc-file-name
            OUTPUT_VARIABLE builtins OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
        file(TO_CMAKE_PATH "${builtins}" builtins)
        target_link_libraries(kernels PRIVATE "${builtins}")
    endif()
endif()

if(NOT STEMFOLD_BINDINGS)
    return()
endif()

# cpp/bindings/NAME.cpp makes stemfold._native.NAME.
set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
set(CMAKE_INSTALL_RPATH "$<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>")
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
foreach(binding ${bindings})
    get_filename_component(name ${binding} NAME_WE)
    pybind11_add_module(${name} ${binding})
    target_link_libraries(${name} PRIVATE kernels)
    # pybind11 compiles in half the time when it is lightly optimised, so loops belong in kernels.
    target_compile_options(${name} PRIVATE -O1)
    install(TARGETS ${name} DESTINATION stemfold/_native)
endforeach()
